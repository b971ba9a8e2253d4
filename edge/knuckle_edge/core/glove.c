#include "glove.h"

#include "joint.h"

#define TICK KN_MS(38)
#define LONGEST_TICK KN_MS(60)
#define UNSEEN_SPEED KN_Q(28, 3, 1) /* rad/s at which an angle that nothing sees grows uncertain */

static int first_sensor(int digit) { return 1 + KN_JOINTS * digit; }

void kn_glove_init(kn_glove_t *glove, const kn_config_t *config)
{
    for (int s = 0; s < KN_SENSORS; s++) {
        kn_sensor_init(&glove->sensor[s]);
    }
    kn_hand_init(&glove->hand, &config->tuning);
    for (int d = 0; d < KN_DIGITS; d++) {
        kn_digit_init(&glove->digit[d], &config->digit[d], &config->tuning);
    }
    glove->since_tick = 0;
    glove->noisy = false;
    glove->pose = (kn_pose_t){.orientation = KN_IDENTITY};
}

static bool all_live(const kn_glove_t *glove, int first, int count)
{
    bool live = glove->sensor[0].live;
    for (int s = first; s < first + count; s++) {
        live &= glove->sensor[s].live;
    }
    return live;
}

/* Advances the sensors of one filter, beyond which it needs only the hand's. Returns whether the
 * filter is waiting to resume. */
static bool advance(kn_glove_t *glove, const kn_config_t *config, const kn_frame_t *frame,
                    q28_t step, kn_presence_t *presence, int first, int count)
{
    for (int s = first; s < first + count; s++) {
        kn_sensor_step(&glove->sensor[s], &config->sensor[s], &frame->sample[s], step, glove->noisy);
        glove->noisy |= kn_watch_noisy(&glove->sensor[s].watch);
    }
    bool live = all_live(glove, first, count), clipped = glove->sensor[0].clipped;
    kn_presence_step(presence, step, live, step > KN_HOLD);
    presence->guessing = kn_sensor_overdue(&glove->sensor[0]);
    for (int s = first; s < first + count; s++) {
        presence->guessing |= kn_sensor_overdue(&glove->sensor[s]);
        clipped |= glove->sensor[s].clipped;
    }
    if (clipped) {
        kn_presence_flag(presence);
    }
    return live && !presence->tracking;
}

static void run_filters(kn_glove_t *glove, const kn_config_t *config)
{
    kn_tick_t tick = {glove->since_tick, kn_sqrt((int64_t)glove->since_tick << 32)};
    kn_sensor_t *hand = &glove->sensor[0];
    glove->since_tick = 0;
    kn_sensor_close(hand, &tick);
    kn_vec3_t bias = hand->bias;
    kn_quat_t correction = KN_IDENTITY;
    if (hand->live) {
        correction = kn_hand_update(&glove->hand, hand, &tick, &config->tuning, &bias);
    }
    for (int d = 0; d < KN_DIGITS; d++) {
        kn_chain_t chain = {&glove->digit[d], &config->digit[d], &config->tuning, &tick, {hand}};
        int joints = config->digit[d].joints;
        for (int j = 0; j < joints; j++) {
            chain.sensor[j + 1] = &glove->sensor[first_sensor(d) + j];
            kn_sensor_close(chain.sensor[j + 1], &tick);
        }
        if (joints > 0 && all_live(glove, first_sensor(d), joints)) {
            kn_digit_update(&chain, &glove->hand.rest, correction, &glove->pose.digit[d]);
        }
    }
    kn_sensor_correct(hand, correction);
    hand->bias = bias;
}

/* Angles, and the tip by forward kinematics (Kortier eq. 1-2). */
static void pose_digit(kn_glove_t *glove, const kn_config_t *config, int d)
{
    kn_digit_pose_t *pose = &glove->pose.digit[d];
    kn_quat_t from_common = kn_inverse(glove->sensor[0].orientation), from_parent = from_common;
    kn_vec3_t reach = KN_ZERO;
    for (int j = 0; j < config->digit[d].joints; j++) {
        const kn_joint_config_t *joint = &config->digit[d].joint[j];
        kn_quat_t child = glove->sensor[first_sensor(d) + j].orientation;
        q28_t *angle = pose->joint[j].angle;
        pose->joint[j].relative = kn_compose(from_parent, child);
        kn_joint_angles(joint, pose->joint[j].relative, angle);
        if (config->left) {
            angle[KN_ABD] = -angle[KN_ABD];
            angle[KN_ROT] = -angle[KN_ROT];
        }
        reach = kn_add(reach, kn_rotate(child, joint->bone));
        from_parent = kn_inverse(child);
    }
    pose->tip = kn_add(config->digit[d].base, kn_rotate(from_common, reach));
}

/* To the filter's own deviation come what calibration leaves, and what time out of sight adds. */
static void rate_digit(kn_glove_t *glove, const kn_config_t *config, int d)
{
    const kn_digit_t *digit = &glove->digit[d];
    q28_t unseen = digit->presence.tracking ? 0 : digit->presence.blind_for + KN_HOLD;
    for (int j = 0; j < config->digit[d].joints; j++) {
        const kn_joint_config_t *joint = &config->digit[d].joint[j];
        kn_joint_pose_t *pose = &glove->pose.digit[d].joint[j];
        int64_t model = kn_square(joint->zero_error) +
                        kn_square(kn_mul(joint->slip, pose->angle[KN_FLEX], 28));
        for (int k = 0; k < (joint->dof == 1 ? 1 : KN_ANGLES); k++) {
            q28_t drift = kn_mul_to(unseen, UNSEEN_SPEED, 28, joint->spread[k]);
            pose->deviation[k] =
                kn_sqrt(kn_square(digit->joint[j].deviation[k]) + kn_square(drift) + model);
        }
    }
}

static void pose_hand(kn_glove_t *glove)
{
    const kn_hand_t *hand = &glove->hand;
    glove->pose.status = kn_presence_status(&hand->presence);
    if (hand->presence.tracking) {
        glove->pose.orientation = kn_compose(hand->to_world, glove->sensor[0].orientation);
        glove->pose.position = kn_odometer_position(&hand->odometer, glove->since_tick);
    }
}

const kn_pose_t *kn_glove_step(kn_glove_t *glove, const kn_config_t *config,
                               const kn_frame_t *frame)
{
    q28_t step = kn_later(0, kn_max(frame->step, 0));
    glove->since_tick += step <= KN_HOLD ? step : 0;
    bool due = advance(glove, config, frame, step, &glove->hand.presence, 0, 1);
    for (int d = 0; d < KN_DIGITS; d++) {
        if (config->digit[d].joints > 0) {
            due |= advance(glove, config, frame, step, &glove->digit[d].presence, first_sensor(d),
                           config->digit[d].joints);
        }
    }
    /* A tick waits a little for the accelerometer, so as not to end on a stale force. */
    due |= glove->since_tick >= (glove->sensor[0].acc_age == 0 ? TICK : LONGEST_TICK);
    if (due) {
        run_filters(glove, config);
    }
    pose_hand(glove);
    for (int d = 0; d < KN_DIGITS; d++) {
        const kn_presence_t *presence = &glove->digit[d].presence;
        glove->pose.digit[d].status = kn_presence_status(presence);
        if (presence->tracking) {
            pose_digit(glove, config, d);
        }
        if (due && presence->begun) {
            rate_digit(glove, config, d);
        }
    }
    return &glove->pose;
}
