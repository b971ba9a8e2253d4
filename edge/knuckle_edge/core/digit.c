#include "digit.h"

#include "evidence.h"
#include "joint.h"

#define UNIT KN_Q(28, 1, 1)
#define UNSEEN_HEADING KN_DEGREES(55)
#define ASTRAY KN_DEGREES(8) /* beyond the noise, between a joint's two sides or from its axes */
#define ASTRAY_TIME KN_MS(500)

void kn_digit_init(kn_digit_t *digit, const kn_digit_config_t *config, const kn_tuning_t *tuning)
{
    *digit = (kn_digit_t){.filter.size = 6 * config->joints + 3};
    kn_kalman_reset(&digit->filter, 3 * config->joints, 3 * config->joints + 3,
                    kn_mul_to(tuning->bias_start, 2 << KN_BIAS_BITS, 1, UNIT));
}

/* Turns one of the digit's sensors, and what the joints at its two ends have felt through it. */
static void turn_sensor(const kn_chain_t *chain, int sensor, kn_quat_t turn)
{
    kn_joint_t *joints = chain->digit->joint;
    if (sensor > 0) {
        kn_sensor_correct(chain->sensor[sensor], turn);
        kn_side_t *side = &joints[sensor - 1].child;
        *side = (kn_side_t){kn_rotate(turn, side->swing), kn_rotate(turn, side->felt)};
    }
    if (sensor < chain->config->joints) {
        kn_side_t *side = &joints[sensor].parent;
        *side = (kn_side_t){kn_rotate(turn, side->swing), kn_rotate(turn, side->felt)};
    }
}

/* Takes up from the last posture if that is recent, and otherwise from the reference posture. */
static void resume(const kn_chain_t *chain, const kn_digit_pose_t *last)
{
    kn_digit_t *digit = chain->digit;
    bool recent = !digit->presence.tracking && kn_presence_status(&digit->presence) != KN_LOST;
    for (int j = 0; j < chain->config->joints; j++) {
        const kn_joint_config_t *config = &chain->config->joint[j];
        kn_quat_t relative = recent ? last->joint[j].relative : config->rest;
        kn_quat_t wanted = kn_compose(chain->sensor[j]->orientation, relative);
        kn_quat_t turn = kn_compose(wanted, kn_inverse(chain->sensor[j + 1]->orientation));
        turn_sensor(chain, j + 1, kn_renormalise(turn));
        kn_joint_angles(config, relative, digit->joint[j].expected);
        kn_rest_interrupt(&digit->joint[j].rest);
        digit->joint[j].astray_for = 0;
    }
    kn_presence_resume(&digit->presence);
}

/* Finds a joint's posture from nothing but the force that its two sides have felt. */
static void settle(const kn_chain_t *chain, int j)
{
    kn_joint_t *joint = &chain->digit->joint[j];
    kn_vec3_t up = kn_unit(joint->parent.felt);
    kn_quat_t tilt = kn_turn_between(kn_unit(joint->child.felt), up);
    q28_t tilt_error = kn_acceleration_noise(chain, j);
    kn_quat_t heading = kn_joint_likeliest_turn(
        &chain->config->joint[j], chain->sensor[j]->orientation,
        kn_compose(tilt, chain->sensor[j + 1]->orientation), up, joint->expected, tilt_error);
    kn_quat_t turn = kn_renormalise(kn_compose(heading, tilt));
    for (int sensor = j + 1; sensor <= chain->config->joints; sensor++) {
        turn_sensor(chain, sensor, turn);
    }
    kn_row_t about_up = kn_row3(kn_joint_state(j), up);
    kn_kalman_reset(&chain->digit->filter, kn_joint_state(j), 3, 3 * tilt_error);
    kn_kalman_disturb(&chain->digit->filter, &about_up, UNSEEN_HEADING);
}

/* A turn that one sensor missed opens the joint on one side of it and closes the other. */
static kn_row_t sensor_row(const kn_chain_t *chain, int sensor, kn_vec3_t turn_q30)
{
    kn_row_t row = {0};
    if (sensor > 0) {
        kn_row_add3(&row, kn_joint_state(sensor - 1), turn_q30);
    }
    if (sensor < chain->config->joints) {
        kn_row_add3(&row, kn_joint_state(sensor), kn_sub(KN_ZERO, turn_q30));
    }
    return row;
}

static void add_gyroscope_noise(const kn_chain_t *chain, int s)
{
    kn_kalman_t *filter = &chain->digit->filter;
    const kn_tuning_t *tuning = chain->tuning;
    const kn_sensor_t *sensor = chain->sensor[s];
    q28_t drift = kn_sensor_drift(sensor, chain->tick, tuning->gyr_noise, tuning->gyr_scale);
    kn_mat3_t axes = kn_matrix(KN_IDENTITY);
    for (int axis = 0; axis < 3; axis++) {
        kn_row_t row = sensor_row(chain, s, axes.row[axis]);
        kn_kalman_disturb(filter, &row, drift);
    }
    kn_row_t doubt = sensor_row(chain, s, kn_scale(sensor->tick.doubt, 4, 1));
    kn_kalman_disturb(filter, &doubt, 2 * UNIT);
    kn_kalman_diffuse(filter, kn_bias_state(chain, s), 3,
                      kn_mul_to(tuning->bias_walk, chain->tick->root_length, 30 - KN_BIAS_BITS, UNIT));
}

/* Kortier eq. 19-22 in the common frame: a joint's error grows by its parent's bias error, less
 * its child's. */
static void predict(const kn_chain_t *chain)
{
    kn_kalman_t *filter = &chain->digit->filter;
    const kn_sensor_t *hand = chain->sensor[0];
    for (int j = 0; j < chain->config->joints; j++) {
        for (int axis = 0; axis < 3; axis++) {
            kn_vec3_t child = chain->sensor[j + 1]->tick.bias_to_turn.row[axis];
            kn_row_t row = kn_row3(kn_bias_state(chain, j), chain->sensor[j]->tick.bias_to_turn.row[axis]);
            kn_row_add3(&row, kn_bias_state(chain, j + 1), kn_sub(KN_ZERO, child));
            kn_kalman_couple(filter, kn_joint_state(j) + axis, &row);
        }
    }
    for (int s = 0; s <= chain->config->joints; s++) {
        add_gyroscope_noise(chain, s);
    }
    /* The hand was integrated with its own filter's bias, and this filter knows how far that is off. */
    kn_vec3_t dissent = kn_sub(chain->digit->hand_bias, hand->bias);
    for (int axis = 0; axis < 3; axis++) {
        filter->error[axis] = kn_dot(hand->tick.bias_to_turn.row[axis], dissent, 22 - KN_BIAS_BITS);
    }
}

static void measure(const kn_chain_t *chain, int j)
{
    kn_joint_t *joint = &chain->digit->joint[j];
    q28_t force_apart = kn_fuse_acceleration(chain, j) - kn_acceleration_noise(chain, j);
    q28_t axes_apart = kn_fuse_constraint(chain, j) - 4 * chain->config->joint[j].laxity;
    bool astray = kn_max(force_apart, axes_apart) > ASTRAY;
    q28_t length = chain->tick->length;
    joint->astray_for = astray ? joint->astray_for + length : kn_max(0, joint->astray_for - length);
}

/* Kortier eq. 15. A joint's correction turns every segment beyond it. */
static void correct(const kn_chain_t *chain, kn_quat_t turn)
{
    kn_digit_t *digit = chain->digit;
    turn_sensor(chain, 0, turn);
    digit->hand_bias =
        kn_bias_corrected(digit->hand_bias, kn_kalman_take3(&digit->filter, kn_bias_state(chain, 0)));
    for (int s = 1; s <= chain->config->joints; s++) {
        turn = kn_compose(turn, kn_gibbs_turn(kn_kalman_take3(&digit->filter, kn_joint_state(s - 1))));
        turn_sensor(chain, s, turn);
        kn_vec3_t error = kn_kalman_take3(&digit->filter, kn_bias_state(chain, s));
        chain->sensor[s]->bias = kn_bias_corrected(chain->sensor[s]->bias, error);
    }
}

static bool astray(const kn_chain_t *chain)
{
    bool any = false;
    for (int j = 0; j < chain->config->joints; j++) {
        any |= chain->digit->joint[j].astray_for > ASTRAY_TIME;
    }
    return any;
}

void kn_digit_update(const kn_chain_t *chain, const kn_rest_t *hand_rest,
                     kn_quat_t common_correction, const kn_digit_pose_t *last)
{
    kn_digit_t *digit = chain->digit;
    int joints = chain->config->joints;
    if (!digit->presence.tracking || astray(chain)) {
        resume(chain, last);
    }
    bool settling = kn_presence_settling(&digit->presence);
    for (int j = 0; j < joints; j++) {
        kn_feel_joint(chain, j);
    }
    for (int j = 0; j < joints && settling; j++) {
        settle(chain, j);
    }
    if (!settling) {
        predict(chain);
    }
    for (int j = 0; j < joints; j++) {
        measure(chain, j);
    }
    if (hand_rest->found) {
        kn_rest_fuse_sensor(hand_rest, &digit->filter, kn_bias_state(chain, 0), digit->hand_bias);
    }
    for (int j = 0; j < joints && digit->presence.tracked_for > 0; j++) {
        kn_fuse_stillness(chain, j);
    }
    for (int j = 0; j < joints; j++) {
        kn_fuse_range(chain, j);
    }
    for (int j = 0; j < joints; j++) {
        kn_fuse_field(chain, j);
    }
    correct(chain, common_correction);
}
