/* An error-state Kalman filter that works one sparse row at a time, so it needs no inverse
 * (Kortier eq. 12-14, 16).
 *
 * Its users scale each state so that the standard deviation stays below one. The covariance has
 * 64 bits, and every change to it is a sum of exact 32 x 32-bit products: variances from 1 down
 * to 1e-9 live side by side, and no rounding gathers over the hours.
 */
#ifndef KN_KALMAN_H
#define KN_KALMAN_H

#include "vector.h"

#define KN_MAX_STATES 21
#define KN_ROW_TERMS 6

typedef struct {
    int64_t covariance[KN_MAX_STATES * (KN_MAX_STATES + 1) / 2]; /* Q60, lower triangle by rows */
    q28_t error[KN_MAX_STATES];
    int size;
} kn_kalman_t;

/* A weighted sum of states. Its weights add up to less than 4 in absolute value. */
typedef struct {
    int terms;
    int state[KN_ROW_TERMS];
    q30_t weight[KN_ROW_TERMS];
} kn_row_t;

static inline void kn_row_add(kn_row_t *row, int state, q30_t weight)
{
    if (weight != 0) {
        row->state[row->terms] = state;
        row->weight[row->terms++] = weight;
    }
}

static inline void kn_row_add3(kn_row_t *row, int first_state, kn_vec3_t weights_q30)
{
    kn_row_add(row, first_state, weights_q30.x);
    kn_row_add(row, first_state + 1, weights_q30.y);
    kn_row_add(row, first_state + 2, weights_q30.z);
}

static inline kn_row_t kn_row(int state, q30_t weight)
{
    kn_row_t row = {0};
    kn_row_add(&row, state, weight);
    return row;
}

static inline kn_row_t kn_row3(int first_state, kn_vec3_t weights_q30)
{
    kn_row_t row = {0};
    kn_row_add3(&row, first_state, weights_q30);
    return row;
}

/* Forgets what was known of `count` states: each is now independent, with this deviation. */
void kn_kalman_reset(kn_kalman_t *filter, int first_state, int count, q28_t deviation);

/* Time update: `state` grows by the row's sum. */
void kn_kalman_couple(kn_kalman_t *filter, int state, const kn_row_t *row);

/* Time update: one random number, of this deviation, enters the row's states by its weights. */
void kn_kalman_disturb(kn_kalman_t *filter, const kn_row_t *row, q28_t deviation);

/* Time update: `count` states each take a random step of this deviation. */
void kn_kalman_diffuse(kn_kalman_t *filter, int first_state, int count, q28_t deviation);

/* The standard deviation of the row's sum. */
q28_t kn_kalman_deviation(const kn_kalman_t *filter, const kn_row_t *row);

/* The row's sum over the errors found so far. */
q28_t kn_kalman_estimate(const kn_kalman_t *filter, const kn_row_t *row);

/* Whether a measurement is within `sigmas` standard deviations of what the filter expects. */
bool kn_kalman_plausible(const kn_kalman_t *filter, const kn_row_t *row, q28_t measured,
                         q28_t noise, int sigmas);

/* Measurement update: the row's sum was measured, with noise of this deviation. */
void kn_kalman_fuse(kn_kalman_t *filter, const kn_row_t *row, q28_t measured, q28_t noise);

/* Hands over an error, to be applied to the nominal state, and sets it to zero. */
q28_t kn_kalman_take(kn_kalman_t *filter, int state);
kn_vec3_t kn_kalman_take3(kn_kalman_t *filter, int first_state);

#endif
