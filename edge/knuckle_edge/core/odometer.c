#include "odometer.h"

#define CALM_RATE KN_Q(20, 1, 10)    /* rad/s */
#define CALM_FORCE KN_Q(20, 15, 100) /* m/s^2 from its recent mean */
#define CALM_BIAS KN_Q(20, 6, 10)    /* m/s^2 from gravity */
#define CALM_TIME KN_MS(200)
#define TRUSTED KN_MS(2500) /* after this long without rest, the velocity is left to decay */
#define MAX_SPEED KN_Q(20, 20, 1)
#define MAX_DISTANCE KN_Q(20, 1000, 1)

void kn_odometer_restart(kn_odometer_t *odometer, kn_vec3_t force_q20)
{
    *odometer = (kn_odometer_t){
        .position = odometer->position, .gravity = {0, 0, KN_GRAVITY}, .recent = force_q20};
    if (kn_largest(kn_sub(force_q20, odometer->gravity)) < CALM_BIAS) {
        odometer->gravity = force_q20;
        odometer->calm_for = CALM_TIME;
    }
}

static bool calm(const kn_odometer_t *odometer, kn_vec3_t force, q20_t speed)
{
    return speed < CALM_RATE && kn_largest(kn_sub(force, odometer->recent)) < CALM_FORCE &&
           kn_largest(kn_sub(force, (kn_vec3_t){0, 0, KN_GRAVITY})) < CALM_BIAS;
}

/* The velocity that is left at rest is error. It grew evenly, so half of it has been moving the
 * position for as long as the hand moved. */
static void come_to_rest(kn_odometer_t *odometer)
{
    q28_t drifted_for = kn_min(odometer->moving_for, TRUSTED);
    odometer->position = kn_sub(odometer->position, kn_scale(odometer->velocity, drifted_for, 29));
    odometer->velocity = KN_ZERO;
    odometer->moving_for = 0;
}

/* `state` after `length` seconds of following `input` with a time constant of 2^-bits seconds. */
static kn_vec3_t follow(kn_vec3_t state, kn_vec3_t input, q28_t length, int bits)
{
    return kn_add(state, kn_scale(kn_sub(input, state), length, 28 - bits));
}

void kn_odometer_update(kn_odometer_t *odometer, kn_vec3_t force_q20, q20_t speed, q28_t length)
{
    odometer->calm_for =
        calm(odometer, force_q20, speed) ? kn_later(odometer->calm_for, length) : 0;
    odometer->recent = follow(odometer->recent, force_q20, length, 2);
    if (odometer->calm_for >= CALM_TIME) {
        come_to_rest(odometer);
        odometer->gravity = follow(odometer->gravity, force_q20, length, 1);
        return;
    }
    kn_vec3_t before = odometer->velocity;
    kn_vec3_t after = kn_add(before, kn_scale(kn_sub(force_q20, odometer->gravity), length, 28));
    odometer->moving_for = kn_later(odometer->moving_for, length);
    if (odometer->moving_for > TRUSTED) {
        after = follow(after, KN_ZERO, length, 0);
    }
    odometer->velocity = kn_limit(after, MAX_SPEED);
    kn_vec3_t travel = kn_scale(kn_add(before, odometer->velocity), length, 29);
    odometer->position = kn_limit(kn_add(odometer->position, travel), MAX_DISTANCE);
}

kn_vec3_t kn_odometer_position(const kn_odometer_t *odometer, q28_t since)
{
    return kn_add(odometer->position, kn_scale(odometer->velocity, since, 28));
}
