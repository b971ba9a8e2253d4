#include "kalman.h"

#define MAX_VARIANCE ((int64_t)1 << 60)
#define MAX_ERROR (4 * KN_UNIT)
#define MAX_NOISE (4 * KN_UNIT)
#define MIN_NOISE (KN_UNIT >> 12) /* keeps the gain clear of the rounding in spread() */

static int at(int i, int j) { return i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i; }

static q30_t coarse(int64_t covariance_q60) { return kn_fit(kn_shift(covariance_q60, 30)); }

/* P h: the covariance of each state with the row's sum, in Q60. */
static void spread(const kn_kalman_t *filter, const kn_row_t *row, int64_t *shared_q60)
{
    for (int i = 0; i < filter->size; i++) {
        shared_q60[i] = 0;
    }
    for (int term = 0; term < row->terms; term++) {
        int state = row->state[term], i = 0;
        int64_t weight = row->weight[term];
        const int64_t *cell = &filter->covariance[at(state, 0)];
        for (; i < state; i++) {
            shared_q60[i] += weight * coarse(*cell++);
        }
        for (int offset = 0; i < filter->size; offset += ++i) {
            shared_q60[i] += weight * coarse(cell[offset]);
        }
    }
}

/* h' P h in Q56, given P h. */
static int64_t variance_of(const kn_row_t *row, const int64_t *shared_q60)
{
    int64_t variance = 0;
    for (int term = 0; term < row->terms; term++) {
        variance += kn_shift(kn_shift(shared_q60[row->state[term]], 30) * row->weight[term], 4);
    }
    return variance > 0 ? variance : 0;
}

static void isolate(kn_kalman_t *filter, int state, int64_t variance)
{
    for (int i = 0; i < filter->size; i++) {
        filter->covariance[at(state, i)] = 0;
    }
    filter->covariance[at(state, state)] = variance;
}

/* Shrinks a state until its variance is within the format again. */
static void confine(kn_kalman_t *filter, int state)
{
    int64_t *variance = &filter->covariance[at(state, state)];
    while (*variance > MAX_VARIANCE) {
        for (int i = 0; i < filter->size; i++) {
            filter->covariance[at(state, i)] -= filter->covariance[at(state, i)] / 16;
        }
        *variance -= *variance / 17;
    }
}

void kn_kalman_reset(kn_kalman_t *filter, int first_state, int count, q28_t deviation)
{
    for (int state = first_state; state < first_state + count; state++) {
        isolate(filter, state, kn_square(4 * kn_clamp(deviation, KN_UNIT)));
        filter->error[state] = 0;
    }
}

void kn_kalman_couple(kn_kalman_t *filter, int state, const kn_row_t *row)
{
    int64_t shared[KN_MAX_STATES];
    spread(filter, row, shared);
    for (int i = 0; i < filter->size; i++) {
        filter->covariance[at(state, i)] += shared[i];
    }
    filter->covariance[at(state, state)] += shared[state] + 16 * variance_of(row, shared);
    confine(filter, state);
}

void kn_kalman_disturb(kn_kalman_t *filter, const kn_row_t *row, q28_t deviation)
{
    q30_t step[KN_ROW_TERMS];
    for (int i = 0; i < row->terms; i++) {
        step[i] = kn_mul_to(row->weight[i], deviation, 28, KN_ONE);
        for (int j = 0; j <= i; j++) {
            filter->covariance[at(row->state[i], row->state[j])] += (int64_t)step[i] * step[j];
        }
    }
    for (int i = 0; i < row->terms; i++) {
        confine(filter, row->state[i]);
    }
}

void kn_kalman_diffuse(kn_kalman_t *filter, int first_state, int count, q28_t deviation)
{
    for (int state = first_state; state < first_state + count; state++) {
        filter->covariance[at(state, state)] += kn_square(4 * kn_clamp(deviation, KN_UNIT));
        confine(filter, state);
    }
}

q28_t kn_kalman_deviation(const kn_kalman_t *filter, const kn_row_t *row)
{
    int64_t variance = 0;
    for (int i = 0; i < row->terms; i++) {
        int64_t shared = 0;
        for (int j = 0; j < row->terms; j++) {
            int cell = at(row->state[i], row->state[j]);
            shared += (int64_t)coarse(filter->covariance[cell]) * row->weight[j];
        }
        variance += kn_shift(kn_shift(shared, 30) * row->weight[i], 4);
    }
    return kn_sqrt(variance);
}

q28_t kn_kalman_estimate(const kn_kalman_t *filter, const kn_row_t *row)
{
    int64_t sum = 0;
    for (int term = 0; term < row->terms; term++) {
        sum += (int64_t)filter->error[row->state[term]] * row->weight[term];
    }
    return kn_clamp(kn_shift(sum, 30), MAX_ERROR);
}

static q28_t innovation(const kn_kalman_t *filter, const kn_row_t *row, q28_t measured)
{
    return kn_clamp((int64_t)measured - kn_kalman_estimate(filter, row), MAX_ERROR);
}

static int64_t noise_variance(q28_t noise)
{
    return kn_square(kn_max(MIN_NOISE, kn_min(noise, MAX_NOISE)));
}

bool kn_kalman_plausible(const kn_kalman_t *filter, const kn_row_t *row, q28_t measured,
                         q28_t noise, int sigmas)
{
    int64_t expected = kn_square(kn_kalman_deviation(filter, row)) + noise_variance(noise);
    return kn_square(innovation(filter, row, measured) / sigmas) <= expected;
}

/* P -= u u' and x += u v / sqrt(S), where u = P h / sqrt(S) and v is the innovation. */
void kn_kalman_fuse(kn_kalman_t *filter, const kn_row_t *row, q28_t measured, q28_t noise)
{
    int64_t shared[KN_MAX_STATES];
    q30_t gain[KN_MAX_STATES];
    int size = filter->size;
    spread(filter, row, shared);
    kn_root_t root = kn_inverse_root(variance_of(row, shared) + noise_variance(noise));

    for (int i = 0; i < size; i++) {
        gain[i] = kn_clamp(kn_over_root(kn_shift(shared[i], 30), root, 28), KN_ONE);
        int64_t variance = filter->covariance[at(i, i)];
        if (kn_square(gain[i]) > variance) {
            /* No true covariance allows this, so rounding has spoilt the state's correlations. */
            isolate(filter, i, variance > 0 ? variance : 0);
            gain[i] = 0;
        }
    }

    int32_t sigmas_q16 = kn_fit(kn_over_root(innovation(filter, row, measured), root, 16));
    int64_t *cell = filter->covariance;
    for (int i = 0; i < size; i++) {
        int64_t own = gain[i];
        filter->error[i] = kn_clamp(filter->error[i] + kn_shift(own * sigmas_q16, 18), MAX_ERROR);
        for (int j = 0; j <= i; j++) {
            cell[j] -= own * gain[j];
        }
        cell += i + 1;
    }
}

q28_t kn_kalman_take(kn_kalman_t *filter, int state)
{
    q28_t error = filter->error[state];
    filter->error[state] = 0;
    return error;
}

kn_vec3_t kn_kalman_take3(kn_kalman_t *filter, int first_state)
{
    kn_vec3_t error;
    error.x = kn_kalman_take(filter, first_state);
    error.y = kn_kalman_take(filter, first_state + 1);
    error.z = kn_kalman_take(filter, first_state + 2);
    return error;
}
