#include "rest.h"

#define BLOCK KN_MS(470)
#define MAX_RATE KN_Q(24, 1, 5)        /* rad/s on an axis: the largest bias that can be found */
#define MAX_WANDER KN_Q(20, 1, 50)     /* rad/s */
#define STEADY_FORCE KN_Q(20, 15, 100) /* m/s^2 */
#define BLOCKS_TO_CONFIRM 4
#define BLOCKS_TO_OVERRULE 40 /* a turntable looks like rest, so a confirmed bias yields slowly */
#define GATE 3
#define BLOCKS_TO_HOLD 32
#define MAX_EXCURSION KN_Q(20, 14, 1000) /* rad */
#define MAX_HOLD_SPEED KN_Q(20, 1, 4)    /* rad/s */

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
void kn_rest_update(kn_rest_t *rest, kn_vec3_t turn_q24, const kn_summary_t *sensor,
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
    kn_vec3_t force = kn_rotate(kn_inverse(sensor->orientation), kn_mean_force(sensor, tick));
    judge_steadiness(rest, rest->has_last && excess <= floor, force);
    if (rest->has_last) {
        rest->wander = kn_max(excess / 2, rest->wander + (excess - rest->wander) / 8);
        rest->found = rest->wander < MAX_WANDER;
        rest->rate = rest->last_rate;
        rest->noise = floor;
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

/* The finding is judged with all of its unsteadiness, and then fused with `noise`. */
static void fuse(const kn_rest_t *rest, kn_kalman_t *filter, const kn_row_t rows[3], int bias_state,
                 kn_vec3_t surprise_q20, q20_t noise)
{
    q28_t measured[3], allowance = in_bias_units(rest->noise + 4 * rest->wander);
    bool plausible = true;
    for (int axis = 0; axis < 3; axis++) {
        measured[axis] = in_bias_units(kn_component(surprise_q20, axis));
        plausible &= kn_kalman_plausible(filter, &rows[axis], measured[axis], allowance, GATE);
    }
    if (!plausible) {
        q28_t size = in_bias_units(kn_largest(surprise_q20));
        if (!rest->certain || size / (2 * GATE) < allowance) {
            return;
        }
        kn_kalman_diffuse(filter, bias_state, 3, size);
    }
    for (int axis = 0; axis < 3; axis++) {
        kn_kalman_fuse(filter, &rows[axis], measured[axis], in_bias_units(noise));
    }
}

void kn_rest_fuse_sensor(const kn_rest_t *rest, kn_kalman_t *filter, int bias_state,
                         kn_vec3_t bias_q20)
{
    kn_row_t rows[3];
    for (int axis = 0; axis < 3; axis++) {
        rows[axis] = kn_row_of(bias_state + axis);
    }
    fuse(rest, filter, rows, bias_state, kn_sub(rest->rate, bias_q20),
         rest->noise + 6 * rest->wander);
}

/* A held joint sways, but comes back to where it was. If every block has the same weight, the
 * sway cancels from one to the next, so it ceases to count as noise once a hold has lasted. */
void kn_rest_fuse_joint(kn_rest_t *rest, kn_kalman_t *filter, const kn_row_t rows[3],
                        int bias_state, kn_vec3_t expected_q20, q20_t parent_speed)
{
    kn_vec3_t surprise = kn_sub(rest->rate, expected_q20);
    rest->excursion = kn_add(kn_scale(rest->excursion, 15, 4), kn_scale(surprise, BLOCK, 28));
    rest->held_blocks = kn_min(rest->held_blocks + 1, BLOCKS_TO_HOLD);
    if (kn_largest(rest->excursion) > MAX_EXCURSION || parent_speed > MAX_HOLD_SPEED) {
        rest->excursion = KN_ZERO;
        rest->held_blocks = 0;
    }
    int to_go = BLOCKS_TO_HOLD - rest->held_blocks;
    q20_t sway = kn_min(rest->wander, rest->noise) +
                 6 * rest->wander * to_go * to_go / (BLOCKS_TO_HOLD * BLOCKS_TO_HOLD);
    /* Gyroscopes differ in scale, so a turning hand gives their difference a lasting error. */
    q20_t turning = parent_speed > MAX_HOLD_SPEED ? parent_speed / 32 : 0;
    fuse(rest, filter, rows, bias_state, surprise, rest->noise + sway + turning);
}
