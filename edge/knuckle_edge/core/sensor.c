#include "sensor.h"

/* Readings stop at these sizes on each axis, which bounds everything that follows from them. */
#define MAX_RATE KN_Q(20, 72, 1)   /* 4125 degrees/s */
#define MAX_FIELD KN_Q(20, 250, 1) /* once hard iron is removed */
#define MAX_READING KN_Q(20, 1000, 1)
#define MAX_BIAS KN_Q(20, 1, 2)
#define MAX_TURN KN_Q(28, 2, 1) /* rad in one frame */

#define ACC_HOLD KN_MS(250)
#define MAG_REPEAT KN_MS(1000) /* a repeated field is the old sample again, until this long */

static kn_vec3_t calibrated(const kn_triad_config_t *triad, kn_vec3_t reading, q20_t limit)
{
    const kn_vec3_t *row = triad->gain.row;
    return (kn_vec3_t){
        kn_clamp(kn_shift(kn_dot_wide(row[0], reading), 30) - triad->offset.x, limit),
        kn_clamp(kn_shift(kn_dot_wide(row[1], reading), 30) - triad->offset.y, limit),
        kn_clamp(kn_shift(kn_dot_wide(row[2], reading), 30) - triad->offset.z, limit)};
}

static bool is_zero(kn_vec3_t v) { return (v.x | v.y | v.z) == 0; }

void kn_sensor_init(kn_sensor_t *sensor)
{
    *sensor = (kn_sensor_t){.orientation = KN_IDENTITY};
    sensor->gyr_age = sensor->acc_age = sensor->mag_age = KN_MS(4000);
    sensor->tick.orientation = KN_IDENTITY;
}

static void add_doubt(kn_sensor_t *sensor, kn_vec3_t turn_q28)
{
    sensor->sums.doubt = kn_limit(kn_add(sensor->sums.doubt, turn_q28), KN_Q(28, 1, 1));
}

/* On a clipped axis, as much again as was read may have been missed. */
static void doubt_clipped_axes(kn_sensor_t *sensor, const kn_triad_config_t *config,
                               kn_vec3_t reading, int axes)
{
    kn_vec3_t part = {axes & 1 ? reading.x : 0, axes & 2 ? reading.y : 0, axes & 4 ? reading.z : 0};
    kn_vec3_t rate = calibrated(config, part, MAX_RATE);
    add_doubt(sensor, kn_scale_to(rate, sensor->gyr_interval, 20, MAX_TURN));
    sensor->sums.spoilt = sensor->clipped = true;
}

/* A new rate is the mean since the last sample. Returns the turn (Q28 rad) by which holding the
 * old rate fell short during the `held` seconds in between. */
static kn_vec3_t take_rate(kn_sensor_t *sensor, const kn_triad_config_t *config,
                           kn_vec3_t reading, q28_t held)
{
    reading = kn_limit(reading, MAX_READING);
    kn_vec3_t rate = calibrated(config, reading, MAX_RATE), missed = KN_ZERO;
    if (sensor->gyr_age <= 2 * KN_HOLD) {
        bool late = kn_sensor_overdue(sensor);
        if (held > 0) {
            missed = kn_scale_to(kn_sub(rate, sensor->rate), held, 20, MAX_TURN);
        }
        if (late) { /* samples were lost, so the new one may not be the mean of them all */
            add_doubt(sensor, kn_scale_to(kn_sub(rate, sensor->rate), sensor->gyr_age, 21, MAX_TURN));
        }
        sensor->gyr_interval = kn_min(sensor->gyr_age, KN_HOLD);
    }
    int clipped = kn_watch_gyr(&sensor->watch, reading, sensor->gyr_age);
    if (clipped) {
        doubt_clipped_axes(sensor, config, reading, clipped);
    }
    sensor->rate = rate;
    sensor->gyr_age = 0;
    return missed;
}

/* The cross product is the coning correction of Bortz's equation. */
static void integrate_rate(kn_sensor_t *sensor, kn_vec3_t missed_q28, q28_t step)
{
    kn_vec3_t measured = kn_add(kn_scale_to(sensor->rate, step, 20, MAX_TURN), missed_q28);
    kn_vec3_t turn = kn_limit(kn_sub(measured, kn_scale(sensor->bias, step, 20)), MAX_TURN);
    kn_vec3_t coning = kn_cross(kn_scale(sensor->last_turn, KN_ONE / 12, 30), turn, 28);
    sensor->orientation = kn_compose(sensor->orientation, kn_turn(kn_add(turn, coning)));
    sensor->last_turn = turn;
    sensor->sums.turn = kn_add(sensor->sums.turn, kn_scale(measured, 1, 4));
}

/* The velocity has been growing by the old force. This adds what the trapezoid rule has more. */
static void take_force(kn_sensor_t *sensor, const kn_triad_config_t *config, kn_vec3_t reading)
{
    reading = kn_limit(reading, MAX_READING);
    kn_vec3_t force = kn_rotate(sensor->orientation, calibrated(config, reading, KN_MAX_FORCE));
    if (sensor->acc_age <= KN_HOLD) {
        kn_vec3_t more = kn_scale(kn_sub(force, sensor->force), sensor->acc_age, 29);
        sensor->sums.velocity_gain = kn_add(sensor->sums.velocity_gain, more);
    }
    if (kn_watch_acc(&sensor->watch, reading, sensor->acc_age)) {
        sensor->sums.spoilt = sensor->clipped = true;
    }
    sensor->force = force;
    sensor->acc_age = 0;
}

/* One field a tick is enough: a magnetometer's errors last far longer than that. */
static void take_field(kn_sensor_t *sensor, const kn_triad_config_t *config, kn_vec3_t reading)
{
    reading = kn_limit(reading, MAX_READING);
    bool repeated = is_zero(kn_sub(reading, sensor->last_mag)) && sensor->mag_age < MAG_REPEAT;
    sensor->last_mag = reading;
    if (!repeated && !sensor->sums.has_field) {
        sensor->field = kn_rotate(sensor->orientation, calibrated(config, reading, MAX_FIELD));
        sensor->sums.has_field = true;
        sensor->mag_age = 0;
    }
}

void kn_sensor_step(kn_sensor_t *sensor, const kn_sensor_config_t *config,
                    const kn_sample_t *sample, q28_t step, bool noisy)
{
    q28_t held = sensor->gyr_age, span = step <= KN_HOLD ? step : 0;
    sensor->gyr_age = kn_later(sensor->gyr_age, step);
    sensor->acc_age = kn_later(sensor->acc_age, step);
    sensor->mag_age = kn_later(sensor->mag_age, step);
    sensor->clipped = false;

    kn_vec3_t missed = KN_ZERO;
    if (sample->has & KN_GYR) {
        missed = take_rate(sensor, &config->gyr, sample->gyr, held);
    }
    integrate_rate(sensor, missed, sensor->gyr_age <= KN_HOLD && !sensor->watch.frozen ? span : 0);

    kn_vec3_t *gain = &sensor->sums.velocity_gain;
    *gain = kn_add(*gain, kn_scale(sensor->force, span, 28));
    sensor->sums.spoilt |= sensor->acc_age > KN_HOLD;
    /* Three exact zeros are what a dead device reads as. */
    if ((sample->has & KN_ACC) && !is_zero(sample->acc)) {
        take_force(sensor, &config->acc, sample->acc);
    }
    if ((sample->has & KN_MAG) && !is_zero(sample->mag)) {
        take_field(sensor, &config->mag, sample->mag);
    }
    bool frozen = noisy && kn_watch_frozen(&sensor->watch);
    sensor->live = sensor->gyr_age <= KN_HOLD && sensor->acc_age <= ACC_HOLD && !frozen;
}

bool kn_sensor_overdue(const kn_sensor_t *sensor)
{
    q28_t due = sensor->gyr_interval + sensor->gyr_interval / 2;
    return due > 0 && sensor->gyr_age > due;
}

void kn_sensor_close(kn_sensor_t *sensor, const kn_tick_t *tick)
{
    kn_summary_t *summary = &sensor->tick;
    sensor->orientation = kn_renormalise(sensor->orientation);
    kn_mat3_t before = kn_matrix(summary->orientation), after = kn_matrix(sensor->orientation);
    for (int axis = 0; axis < 3; axis++) {
        kn_vec3_t mean = kn_midpoint(before.row[axis], after.row[axis]);
        summary->bias_to_turn.row[axis] = kn_scale(mean, tick->length, 28 + KN_BIAS_BITS);
    }
    summary->orientation = sensor->orientation;
    summary->bias = sensor->bias;
    summary->rate = kn_sub(sensor->rate, sensor->bias);
    summary->speed = kn_length(summary->rate);
    summary->force = sensor->force;
    summary->field = sensor->field;
    summary->field_age = sensor->mag_age;

    /* A rate is a mean, and so belongs to the middle of its interval. The velocity's sum ends at
     * that moment too, so that it meets the swing. */
    summary->rate_lag = kn_min(sensor->gyr_age + sensor->gyr_interval / 2, KN_HOLD);
    kn_vec3_t carried = kn_scale(sensor->force, summary->rate_lag, 28);
    summary->sums = sensor->sums;
    summary->sums.velocity_gain = kn_sub(sensor->sums.velocity_gain, carried);
    sensor->sums = (kn_sums_t){.velocity_gain = carried};
}

kn_vec3_t kn_swing(const kn_summary_t *sensor, kn_vec3_t lever_q30)
{
    kn_vec3_t swing = kn_cross(sensor->rate, lever_q30, 30);
    kn_vec3_t turn_since = kn_scale_to(sensor->rate, sensor->rate_lag, 20, KN_Q(28, 1, 2));
    return kn_rotate(sensor->orientation, kn_sub(swing, kn_cross(turn_since, swing, 28)));
}

kn_vec3_t kn_mean_force(const kn_summary_t *sensor, const kn_tick_t *tick)
{
    return kn_scale_to(sensor->sums.velocity_gain, tick->per_second, 20, KN_MAX_FORCE);
}

q28_t kn_drift(const kn_summary_t *sensor, const kn_tick_t *tick, q28_t noise, q28_t scale)
{
    q28_t turning = kn_mul_to(scale, sensor->speed, 20, KN_UNIT);
    q28_t density = kn_sqrt(kn_square(noise) + kn_square(turning));
    return kn_mul(density, tick->root_length, 30) + kn_largest(sensor->sums.doubt) / 8;
}

void kn_sensor_correct(kn_sensor_t *sensor, const kn_correction_t *correction)
{
    const kn_mat3_t *turn = &correction->matrix;
    kn_summary_t *summary = &sensor->tick;
    sensor->orientation = kn_compose(correction->turn, sensor->orientation);
    summary->orientation = kn_compose(correction->turn, summary->orientation);
    sensor->force = kn_transform(turn, sensor->force);
    summary->force = kn_transform(turn, summary->force);
    sensor->sums.velocity_gain = kn_transform(turn, sensor->sums.velocity_gain);
    summary->sums.velocity_gain = kn_transform(turn, summary->sums.velocity_gain);
    if (sensor->mag_age < KN_MS(4000)) {
        sensor->field = kn_transform(turn, sensor->field);
        summary->field = kn_transform(turn, summary->field);
    }
}

kn_vec3_t kn_bias_corrected(kn_vec3_t bias_q20, kn_vec3_t error_q28)
{
    return kn_limit(kn_add(bias_q20, kn_scale(error_q28, 1, 8 + KN_BIAS_BITS)), MAX_BIAS);
}
