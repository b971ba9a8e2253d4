/* One IMU, integrated sample by sample into the common frame (Kortier eq. 3-4, 23-24).
 *
 * The common frame has z up, and is the world's but for its heading. The filters run once a tick,
 * about 12 times a second, on a summary of what the sensor felt since the tick before.
 */
#ifndef KN_SENSOR_H
#define KN_SENSOR_H

#include "knuckle.h"
#include "watch.h"

/* The longest time over which a gyroscope's last rate stands in for missing samples. */
#define KN_HOLD KN_MS(65)

#define KN_MAX_FORCE KN_Q(20, 320, 1) /* 32 g, on each axis */

/* Filters hold a bias in units of 1/8 rad/s, to keep its deviation near the top of the format. */
#define KN_BIAS_BITS 3

typedef struct {
    q28_t length;      /* s, at most 0.17 */
    q30_t root_length; /* its square root, which scales white noise */
    q20_t per_second;  /* its reciprocal */
} kn_tick_t;

/* A turn of the common frame, in both forms, as it is applied to many vectors. */
typedef struct {
    kn_quat_t turn;
    kn_mat3_t matrix;
} kn_correction_t;

static inline kn_correction_t kn_correction(kn_quat_t turn)
{
    turn = kn_renormalise(turn);
    return (kn_correction_t){turn, kn_matrix(turn)};
}

/* What gathers during a tick. */
typedef struct {
    kn_vec3_t turn;          /* Q24 rad, segment's axes, bias included */
    kn_vec3_t velocity_gain; /* Q20 m/s, common frame, gravity included */
    kn_vec3_t doubt;         /* Q28 rad, segment's axes: turning that may have gone unmeasured */
    bool spoilt;             /* a sample was clipped, or forces were too sparse to integrate */
    bool has_field;
} kn_sums_t;

/* The sensor at the end of the last tick. The filters read this, and never the live values. */
typedef struct {
    kn_sums_t sums;
    kn_quat_t orientation;
    kn_mat3_t bias_to_turn; /* how far a unit of bias turned it: the integral of its attitude */
    kn_vec3_t bias, rate;   /* Q20 rad/s; this rate is less the bias */
    q20_t speed;            /* the size of that */
    q28_t rate_lag;         /* s since the rate was the true one */
    kn_vec3_t force, field;
    q28_t field_age;
} kn_summary_t;

typedef struct {
    kn_quat_t orientation; /* segment to common frame */
    kn_vec3_t bias;        /* Q20 rad/s, segment's axes */
    kn_vec3_t rate;        /* Q20 rad/s, the latest sample, bias included */
    kn_vec3_t last_turn;   /* Q28 rad */
    kn_vec3_t force;       /* Q20 m/s^2, the latest sample, common frame */
    kn_vec3_t field;       /* Q20 microtesla, the latest sample, common frame */
    kn_vec3_t last_mag;    /* Q20, as read */
    q28_t gyr_age, acc_age, mag_age, gyr_interval; /* s */
    bool live;    /* both the gyroscope and the accelerometer are delivering */
    bool clipped; /* during this frame */
    kn_watch_t watch;
    kn_sums_t sums;
    kn_summary_t tick;
} kn_sensor_t;

void kn_sensor_init(kn_sensor_t *sensor);

/* Takes one frame's sample. `noisy`: some sensor of the glove has shown noise. */
void kn_sensor_step(kn_sensor_t *sensor, const kn_sensor_config_t *config,
                    const kn_sample_t *sample, q28_t step, bool noisy);

/* Whether the gyroscope is late, by the pace that it has kept. */
bool kn_sensor_overdue(const kn_sensor_t *sensor);

/* Ends a tick, and leaves its summary in sensor->tick. */
void kn_sensor_close(kn_sensor_t *sensor, const kn_tick_t *tick);

/* The velocity (Q20 m/s, common frame) of the point at `lever` relative to the sensor. */
kn_vec3_t kn_swing(const kn_summary_t *sensor, kn_vec3_t lever_q30);

/* The tick's mean specific force in the common frame, Q20 m/s^2. */
kn_vec3_t kn_mean_force(const kn_summary_t *sensor, const kn_tick_t *tick);

/* The deviation of the turn that the gyroscope got wrong during the tick. */
q28_t kn_drift(const kn_summary_t *sensor, const kn_tick_t *tick, q28_t noise, q28_t scale);

/* Turns the sensor, and all that it holds in the common frame. */
void kn_sensor_correct(kn_sensor_t *sensor, const kn_correction_t *correction);

/* Adds a filter's error state to a bias. */
kn_vec3_t kn_bias_corrected(kn_vec3_t bias_q20, kn_vec3_t error_q28);

#endif
