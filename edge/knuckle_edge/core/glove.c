#include "glove.h"

#include "joint.h"

#define TICK KN_MS(78)
#define LONGEST_TICK KN_MS(100)
#define JOBS (KN_DIGITS * KN_STAGES)
#define JOB_SPACING (TICK / (JOBS + 1)) /* one a frame at 200 Hz */
#define SMALL_DEVIATION KN_DEGREES(1)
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
    glove->tick = (kn_tick_t){0};
    glove->since_tick = 0;
    glove->jobs_done = JOBS;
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

static kn_chain_t chain_of(kn_glove_t *glove, const kn_config_t *config, int d)
{
    kn_sensor_t *own = &glove->sensor[first_sensor(d)];
    return (kn_chain_t){&glove->digit[d], &config->digit[d], &config->tuning,
                        &glove->tick,     &glove->hand.rest, {glove->sensor, own, own + 1, own + 2}};
}

static void turn_common_frame(kn_glove_t *glove, const kn_config_t *config, kn_quat_t turn)
{
    kn_correction_t correction = kn_correction(turn);
    kn_sensor_correct(&glove->sensor[0], &correction);
    for (int d = 0; d < KN_DIGITS; d++) {
        kn_chain_t chain = chain_of(glove, config, d);
        kn_digit_turn(&chain, &correction);
    }
}

/* Summarises every sensor and runs the hand's filter. The digits' work follows, job by job. */
static void end_tick(kn_glove_t *glove, const kn_config_t *config)
{
    q28_t length = glove->since_tick;
    glove->tick = (kn_tick_t){length, kn_sqrt((int64_t)length << 32),
                              kn_div_to(KN_UNIT, length, 20, INT32_MAX)};
    glove->since_tick = 0;
    glove->jobs_done = 0;
    kn_sensor_close(&glove->sensor[0], &glove->tick);
    for (int d = 0; d < KN_DIGITS; d++) {
        for (int j = 0; j < config->digit[d].joints; j++) {
            kn_sensor_close(&glove->sensor[first_sensor(d) + j], &glove->tick);
        }
        kn_digit_begin(&glove->digit[d]);
    }
    if (glove->hand.presence.tracking) {
        turn_common_frame(glove, config,
                          kn_hand_update(&glove->hand, glove->sensor, &glove->tick, &config->tuning));
    }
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
            q28_t own = digit->joint[j].deviation[k];
            own -= kn_mul(kn_min(own, SMALL_DEVIATION), config->tuning.caution, 28);
            pose->deviation[k] = kn_sqrt(kn_square(own) + kn_square(drift) + model);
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

/* Takes in the frame's samples. Returns a bit for each digit that has resumed with them. */
static int take_samples(kn_glove_t *glove, const kn_config_t *config, const kn_frame_t *frame,
                        q28_t step)
{
    if (advance(glove, config, frame, step, &glove->hand.presence, 0, 1)) {
        turn_common_frame(glove, config, kn_hand_resume(&glove->hand, glove->sensor));
    }
    int resumed = 0;
    for (int d = 0; d < KN_DIGITS; d++) {
        int joints = config->digit[d].joints;
        if (joints > 0 &&
            advance(glove, config, frame, step, &glove->digit[d].presence, first_sensor(d), joints)) {
            kn_chain_t chain = chain_of(glove, config, d);
            kn_digit_resume(&chain, &glove->pose.digit[d]);
            resumed |= 1 << d;
        }
    }
    return resumed;
}

/* Does the work that has fallen due. Returns a bit for each digit that has finished a tick's. */
static int run_filters(kn_glove_t *glove, const kn_config_t *config)
{
    int finished = 0;
    while (glove->jobs_done < JOBS && glove->since_tick >= (glove->jobs_done + 1) * JOB_SPACING) {
        int d = glove->jobs_done++ / KN_STAGES;
        kn_chain_t chain = chain_of(glove, config, d);
        kn_digit_work(&chain);
        finished |= (glove->jobs_done % KN_STAGES == 0) << d;
    }
    /* A tick waits a little for the accelerometer, so as not to end on a stale force. */
    if (glove->since_tick >= (glove->sensor[0].acc_age == 0 ? TICK : LONGEST_TICK)) {
        end_tick(glove, config);
    }
    return finished;
}

const kn_pose_t *kn_glove_step(kn_glove_t *glove, const kn_config_t *config,
                               const kn_frame_t *frame)
{
    q28_t step = kn_later(0, kn_max(frame->step, 0));
    glove->since_tick += step <= KN_HOLD ? step : 0;
    int changed = take_samples(glove, config, frame, step);
    changed |= run_filters(glove, config);
    pose_hand(glove);
    for (int d = 0; d < KN_DIGITS; d++) {
        const kn_presence_t *presence = &glove->digit[d].presence;
        glove->pose.digit[d].status = kn_presence_status(presence);
        if (presence->tracking) {
            pose_digit(glove, config, d);
        }
        if (changed & (1 << d) || (presence->begun && !presence->tracking)) {
            rate_digit(glove, config, d);
        }
    }
    return &glove->pose;
}
