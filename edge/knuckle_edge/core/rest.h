/* Reads a gyroscope's bias off it while it is not turning.
 *
 * The same serves a joint: while it does not bend, the difference between its two gyroscopes is
 * their biases alone, however the hand sways. That holds the angles which gravity cannot show.
 */
#ifndef KN_REST_H
#define KN_REST_H

#include "kalman.h"
#include "summary.h"

typedef struct {
    kn_vec3_t turn;      /* Q24 rad, summed over the block that is under way */
    q28_t time;          /* s, of that block */
    kn_vec3_t last_rate; /* Q20 rad/s, the mean of the block before */
    bool has_last;
    q20_t wander;         /* rad/s, by how much more than noise the blocks have differed of late */
    kn_vec3_t force_then; /* Q20 m/s^2, segment's axes, when the steady blocks began */
    int steady_blocks;
    bool confirmed;      /* a steady rest has been seen */
    kn_vec3_t excursion; /* Q20 rad, how far a joint has lately seemed to move */
    int held_blocks;     /* for which that has stayed small */

    /* The finding, valid during the tick in which `found` is set. */
    bool found;
    bool certain;   /* steady for so long that it overrules the filter */
    kn_vec3_t rate; /* Q20 rad/s */
    q20_t noise;    /* rad/s, of the gyroscopes alone */
} kn_rest_t;

/* Adds the tick's turn, bias included. `sensor` is the one in whose axes it is given. */
void kn_rest_update(kn_rest_t *rest, kn_vec3_t turn_q24, const kn_summary_t *sensor,
                    const kn_tick_t *tick, q28_t rest_noise);

/* Starts afresh, after samples were lost. */
void kn_rest_interrupt(kn_rest_t *rest);

/* Gives a finding to a filter whose `bias_state` is the first of the sensor's three. A finding
 * that is implausible is taken for a slow movement, unless it is certain. */
void kn_rest_fuse_sensor(const kn_rest_t *rest, kn_kalman_t *filter, int bias_state,
                         kn_vec3_t bias_q20);

/* The same for a joint. Each row sums the bias states for one axis, `bias_state` is the child's,
 * and `expected` is the rate that the present biases predict. */
void kn_rest_fuse_joint(kn_rest_t *rest, kn_kalman_t *filter, const kn_row_t rows[3],
                        int bias_state, kn_vec3_t expected_q20, q20_t parent_speed);

#endif
