#include "rest.h"

#define BLOCK KN_MS(490)
#define MAX_RATE KN_Q(24, 1, 5)       /* rad/s on an axis: the largest bias that can be found */
#define MAX_WANDER KN_Q(20, 1, 50)    /* rad/s */
#define STEADY_FORCE KN_Q(20, 15, 100) /* m/s^2 */
#define BLOCKS_TO_CONFIRM 4
#define BLOCKS_TO_OVERRULE 40 /* a turntable looks like rest, so a confirmed bias yields slowly */
#define GATE 3

void kn_rest_interrupt(kn_rest_t *rest) { *rest = (kn_rest_t){.confirmed = rest->confirmed}; }

static void judge_steadiness(kn_rest_t *rest, bool steady_rate, kn_vec3_t force)
{
    bool steady_force = kn_largest(kn_sub(force, rest->force_then)) < STEADY_FORCE;
    if (steady_rate && steady_force) {
        rest->steady_blocks = kn_min(rest->steady_blocks + 1, BLOCKS_TO_OVERRULE);
    } else {
        rest->steady_blocks = 0;
        rest->force_then = force;
    }
    int needed = rest->confirmed ? BLOCKS_TO_OVERRULE : BLOCKS_TO_CONFIRM;
    rest->certain = rest->steady_blocks >= needed;
    rest->confirmed |= rest->certain;
}

/* A block is used once the next has agreed with it, so the start of a movement never is. */
void kn_rest_update(kn_rest_t *rest, kn_vec3_t turn_q24, const kn_sensor_t *sensor,
                    const kn_tick_t *tick, q28_t rest_noise)
{
    rest->found = false;
    if (kn_largest(turn_q24) > kn_mul(MAX_RATE, tick->length, 28)) {
        kn_rest_interrupt(rest);
        return;
    }
    rest->turn = kn_add(rest->turn, turn_q24);
    rest->time += tick->length;
    if (rest->time < BLOCK) {
        return;
    }
    kn_vec3_t rate = kn_scale(rest->turn, kn_div_to(KN_MS(1000), rest->time, 24, INT32_MAX), 28);
    q20_t floor = rest_noise >> 8;
    q20_t excess = kn_max(0, kn_largest(kn_sub(rate, rest->last_rate)) - 3 * floor);
    judge_steadiness(rest, rest->has_last && excess <= floor, kn_sensor_own_force(sensor, tick));
    if (rest->has_last) {
        rest->wander = kn_max(excess, rest->wander - rest->wander / 4);
        rest->found = rest->wander < MAX_WANDER;
        rest->rate = rest->last_rate;
        rest->noise = floor + 3 * rest->wander;
    }
    rest->last_rate = rate;
    rest->has_last = true;
    rest->turn = KN_ZERO;
    rest->time = 0;
}

static q28_t in_bias_units(int64_t rate_q20)
{
    return kn_clamp(rate_q20 * (1 << (8 + KN_BIAS_BITS)), KN_Q(28, 4, 1));
}

void kn_rest_fuse(const kn_rest_t *rest, kn_kalman_t *filter, const kn_row_t rows[3],
                  int bias_state, kn_vec3_t expected_q20, q20_t more_noise)
{
    kn_vec3_t surprise = kn_sub(rest->rate, expected_q20);
    q28_t measured[3], noise = in_bias_units((int64_t)rest->noise + more_noise);
    bool plausible = true;
    for (int axis = 0; axis < 3; axis++) {
        measured[axis] = in_bias_units(kn_component(surprise, axis));
        plausible &= kn_kalman_plausible(filter, &rows[axis], measured[axis], noise, GATE);
    }
    bool far_off = in_bias_units(kn_largest(surprise)) / (2 * GATE) > noise;
    if (!plausible && rest->certain && far_off) {
        kn_kalman_diffuse(filter, bias_state, 3, in_bias_units(kn_largest(surprise)));
    } else if (!plausible) {
        return;
    }
    for (int axis = 0; axis < 3; axis++) {
        kn_kalman_fuse(filter, &rows[axis], measured[axis], noise);
    }
}

void kn_rest_fuse_bias(const kn_rest_t *rest, kn_kalman_t *filter, int bias_state,
                       kn_vec3_t bias_q20)
{
    kn_row_t rows[3];
    for (int axis = 0; axis < 3; axis++) {
        rows[axis] = kn_row(bias_state + axis, KN_ONE);
    }
    kn_rest_fuse(rest, filter, rows, bias_state, bias_q20, 0);
}
