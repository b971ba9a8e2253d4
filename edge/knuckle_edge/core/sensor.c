#include "sensor.h"

/* Readings stop at these sizes on each axis, which bounds everything that follows from them. */
#define MAX_RATE KN_Q(20, 72, 1)   /* 4125 degrees/s */
#define MAX_FORCE KN_Q(20, 320, 1) /* 32 g */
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
    sensor->tick.attitude = kn_matrix(KN_IDENTITY);
}

static void add_doubt(kn_sensor_t *sensor, kn_vec3_t turn_q28)
{
    sensor->running.doubt = kn_limit(kn_add(sensor->running.doubt, turn_q28), KN_Q(28, 1, 1));
}

/* On a clipped axis, as much again as was read may have been missed. */
static void doubt_clipped_axes(kn_sensor_t *sensor, const kn_triad_config_t *config,
                               kn_vec3_t reading, int axes)
{
    kn_vec3_t part = {axes & 1 ? reading.x : 0, axes & 2 ? reading.y : 0, axes & 4 ? reading.z : 0};
    kn_vec3_t rate = calibrated(config, part, MAX_RATE);
    add_doubt(sensor, kn_scale_to(rate, sensor->gyr_interval, 20, MAX_TURN));
    sensor->running.gyr_clipped = sensor->clipped = true;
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
    sensor->running.turn = kn_add(sensor->running.turn, kn_scale(measured, 1, 4));
}

/* The velocity has been growing by the old force. This adds what the trapezoid rule has more. */
static void take_force(kn_sensor_t *sensor, const kn_triad_config_t *config, kn_vec3_t reading)
{
    reading = kn_limit(reading, MAX_READING);
    kn_vec3_t force = kn_rotate(sensor->orientation, calibrated(config, reading, MAX_FORCE));
    if (sensor->acc_age <= KN_HOLD) {
        kn_vec3_t more = kn_scale(kn_sub(force, sensor->force), sensor->acc_age, 29);
        sensor->running.velocity_gain = kn_add(sensor->running.velocity_gain, more);
    }
    if (kn_watch_acc(&sensor->watch, reading, sensor->acc_age)) {
        sensor->running.acc_spoilt = sensor->clipped = true;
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
    if (!repeated && !sensor->running.has_field) {
        sensor->field = kn_rotate(sensor->orientation, calibrated(config, reading, MAX_FIELD));
        sensor->running.has_field = true;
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

    kn_vec3_t *gain = &sensor->running.velocity_gain;
    *gain = kn_add(*gain, kn_scale(sensor->force, span, 28));
    sensor->running.acc_spoilt |= sensor->acc_age > KN_HOLD;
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

/* How long ago the latest rate was the true one: it is a mean, and so belongs to mid-interval. */
static q28_t rate_lag(const kn_sensor_t *sensor)
{
    return kn_min(sensor->gyr_age + sensor->gyr_interval / 2, KN_HOLD);
}

void kn_sensor_close(kn_sensor_t *sensor, const kn_tick_t *tick)
{
    kn_summary_t *summary = &sensor->running;
    sensor->orientation = kn_renormalise(sensor->orientation);
    summary->attitude = kn_matrix(sensor->orientation);
    for (int axis = 0; axis < 3; axis++) {
        kn_vec3_t mean = kn_midpoint(summary->attitude.row[axis], sensor->tick.attitude.row[axis]);
        summary->bias_to_turn.row[axis] = kn_scale(mean, tick->length, 28 + KN_BIAS_BITS);
    }
    summary->speed = kn_length(kn_sub(sensor->rate, sensor->bias));
    if (!is_zero(summary->doubt)) {
        summary->doubt = kn_transform(&summary->attitude, summary->doubt);
    }
    /* End the velocity's sum at the moment that the rate belongs to, so that it meets the swing. */
    kn_vec3_t carried = kn_scale(sensor->force, rate_lag(sensor), 28);
    summary->velocity_gain = kn_sub(summary->velocity_gain, carried);
    sensor->tick = *summary;
    *summary = (kn_summary_t){.velocity_gain = carried};
}

kn_vec3_t kn_sensor_swing(const kn_sensor_t *sensor, kn_vec3_t lever_q30)
{
    kn_vec3_t rate = kn_sub(sensor->rate, sensor->bias);
    kn_vec3_t swing = kn_cross(rate, lever_q30, 30);
    kn_vec3_t turn_since = kn_scale_to(rate, rate_lag(sensor), 20, KN_Q(28, 1, 2));
    return kn_transform(&sensor->tick.attitude, kn_sub(swing, kn_cross(turn_since, swing, 28)));
}

kn_vec3_t kn_sensor_own_force(const kn_sensor_t *sensor, const kn_tick_t *tick)
{
    q20_t per_second = kn_div_to(KN_MS(1000), kn_max(tick->length, 1), 20, KN_Q(20, 1000, 1));
    kn_vec3_t gain = kn_transform_back(&sensor->tick.attitude, sensor->tick.velocity_gain);
    return kn_scale_to(gain, per_second, 20, MAX_FORCE);
}

q28_t kn_sensor_drift(const kn_sensor_t *sensor, const kn_tick_t *tick, q28_t noise, q28_t scale)
{
    q28_t turning = kn_mul_to(scale, sensor->tick.speed, 20, KN_Q(28, 1, 1));
    q28_t density = kn_sqrt(kn_square(noise) + kn_square(turning));
    return kn_mul(density, tick->root_length, 30) + kn_largest(sensor->tick.doubt) / 8;
}

void kn_sensor_correct(kn_sensor_t *sensor, kn_quat_t correction)
{
    sensor->orientation = kn_compose(correction, sensor->orientation);
    sensor->tick.attitude = kn_matrix(sensor->orientation);
    sensor->force = kn_rotate(correction, sensor->force);
    sensor->running.velocity_gain = kn_rotate(correction, sensor->running.velocity_gain);
    if (sensor->mag_age < KN_MS(4000)) {
        sensor->field = kn_rotate(correction, sensor->field);
    }
}

kn_vec3_t kn_bias_corrected(kn_vec3_t bias_q20, kn_vec3_t error_q28)
{
    return kn_limit(kn_add(bias_q20, kn_scale(error_q28, 1, 8 + KN_BIAS_BITS)), MAX_BIAS);
}
