#include "kalman.h"

#include "lanes.h"

#define MAX_VARIANCE ((int64_t)1 << 60)
#define MAX_ERROR (4 * KN_UNIT)
#define MAX_SIGMAS KN_Q(16, 1000, 1)
#define MAX_NOISE (4 * KN_UNIT)
#define MIN_NOISE (KN_UNIT >> 11) /* keeps the gain clear of the rounding in spread() */

static int at(int i, int j) { return i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i; }

/* Whether to use the copies of the two inner loops that the compiler lays out for a whole digit. */
static bool laid_out(const kn_kalman_t *filter)
{
    return KN_LANES > 1 && filter->size == KN_MAX_STATES;
}

/* Products are formed from a covariance's upper 32 bits, in Q28. */
KN_INLINE int64_t weighted(kn_vec3_t weight, int64_t x, int64_t y, int64_t z)
{
    return kn_dot_wide(weight, (kn_vec3_t){(q28_t)(x >> 32), (q28_t)(y >> 32), (q28_t)(z >> 32)});
}

/* Adds to each state its covariance with a weighted sum of the three from `first` on. Up to them
 * it lies along their rows of the triangle, and after them down their columns. */
KN_INLINE void spread_block(const kn_kalman_t *filter, int size, int first, kn_vec3_t weight,
                            int64_t *restrict shared)
{
    const int64_t *x = &filter->covariance[at(first, 0)], *y = x + first + 1, *z = y + first + 2;
    int i = 0;
    for (; i + KN_LANES <= first + 1; i += KN_LANES) {
        kn_store_wide(shared + i, kn_load_wide(shared + i) +
                                      kn_times(kn_high(kn_load_wide(x + i)), kn_all(weight.x)) +
                                      kn_times(kn_high(kn_load_wide(y + i)), kn_all(weight.y)) +
                                      kn_times(kn_high(kn_load_wide(z + i)), kn_all(weight.z)));
    }
    for (; i <= first; i++) {
        shared[i] += weighted(weight, x[i], y[i], z[i]);
    }
    shared[i] += weighted(weight, y[first], y[i], z[i]);
    KN_UNROLLED for (z += first, i++; i < size; z += ++i)
    {
        shared[i] += weighted(weight, z[0], z[1], z[2]);
    }
}

/* P h: the covariance of each state with the row's sum, in Q58. */
static void spread(const kn_kalman_t *filter, const kn_row_t *row, int64_t *shared)
{
    for (int i = 0; i < KN_PADDED_STATES; i++) {
        shared[i] = 0;
    }
    for (int b = 0; b < row->blocks; b++) {
        if (!laid_out(filter)) {
            spread_block(filter, filter->size, row->first[b], row->weight[b], shared);
            continue;
        }
        KN_UNROLLED for (int first = 0; first < KN_MAX_STATES; first += 3)
        {
            if (first == row->first[b]) {
                spread_block(filter, KN_MAX_STATES, first, row->weight[b], shared);
            }
        }
    }
}

static int64_t weighted_shares(kn_vec3_t weight, const int64_t shared[3])
{
    kn_vec3_t shares = {kn_fit(shared[0] >> 30), kn_fit(shared[1] >> 30), kn_fit(shared[2] >> 30)};
    return kn_dot_wide(weight, shares) >> 2;
}

/* h' P h in Q56, given P h. */
static int64_t variance_of(const kn_row_t *row, const int64_t *shared)
{
    int64_t variance = 0;
    for (int b = 0; b < row->blocks; b++) {
        variance += weighted_shares(row->weight[b], shared + row->first[b]);
    }
    return variance > 0 ? variance : 0;
}

static int64_t variance_for(q28_t deviation) { return kn_square(4 * kn_clamp(deviation, KN_UNIT)); }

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
        isolate(filter, state, variance_for(deviation));
        filter->error[state] = 0;
    }
}

void kn_kalman_couple(kn_kalman_t *filter, int state, const kn_row_t *row)
{
    int64_t shared[KN_PADDED_STATES];
    spread(filter, row, shared);
    int64_t *cell = &filter->covariance[at(state, 0)];
    int i = 0, size = filter->size;
    for (; i < state; i++) {
        cell[i] += 4 * shared[i];
    }
    cell[state] += 4 * shared[state] + 16 * variance_of(row, shared);
    for (int down = state; i < size; down += ++i) {
        cell[down] += 4 * shared[i];
    }
    confine(filter, state);
}

void kn_kalman_expect(kn_kalman_t *filter, int state, q28_t growth)
{
    filter->error[state] += growth * ((int64_t)1 << 18);
}

void kn_kalman_disturb(kn_kalman_t *filter, const kn_row_t *row, q28_t deviation)
{
    q30_t step[3 * KN_ROW_BLOCKS];
    int state[3 * KN_ROW_BLOCKS];
    for (int i = 0; i < 3 * row->blocks; i++) {
        state[i] = row->first[i / 3] + i % 3;
        step[i] = kn_mul_to(kn_component(row->weight[i / 3], i % 3), deviation, 28, KN_ONE);
        for (int j = 0; j <= i; j++) {
            filter->covariance[at(state[i], state[j])] += (int64_t)step[i] * step[j];
        }
    }
    for (int i = 0; i < 3 * row->blocks; i++) {
        confine(filter, state[i]);
    }
}

void kn_kalman_diffuse(kn_kalman_t *filter, int first_state, int count, q28_t deviation)
{
    for (int state = first_state; state < first_state + count; state++) {
        filter->covariance[at(state, state)] += variance_for(deviation);
        confine(filter, state);
    }
}

void kn_kalman_diffuse_opposed(kn_kalman_t *filter, int first_state, int first_other,
                               q28_t deviation)
{
    int64_t variance = variance_for(deviation);
    for (int axis = 0; axis < 3; axis++) {
        int state = first_state + axis, other = first_other + axis;
        filter->covariance[at(state, state)] += variance;
        filter->covariance[at(other, other)] += variance;
        filter->covariance[at(state, other)] -= variance;
        confine(filter, state);
        confine(filter, other);
    }
}

q28_t kn_kalman_deviation(const kn_kalman_t *filter, const kn_row_t *row)
{
    int64_t shared[KN_PADDED_STATES];
    if (row->blocks > 1) {
        spread(filter, row, shared);
    } else { /* only its own three are needed */
        int first = row->first[0];
        const int64_t *x = &filter->covariance[at(first, first)];
        const int64_t *y = x + first + 1, *z = y + first + 2;
        shared[first] = weighted(row->weight[0], x[0], y[0], z[0]);
        shared[first + 1] = weighted(row->weight[0], y[0], y[1], z[1]);
        shared[first + 2] = weighted(row->weight[0], z[0], z[1], z[2]);
    }
    return kn_sqrt(variance_of(row, shared));
}

static q28_t error_of(const kn_kalman_t *filter, int state)
{
    return kn_clamp(kn_shift(filter->error[state], 18), MAX_ERROR);
}

static q28_t estimate(const kn_kalman_t *filter, const kn_row_t *row)
{
    int64_t sum = 0;
    for (int b = 0; b < row->blocks; b++) {
        int first = row->first[b];
        kn_vec3_t error = {error_of(filter, first), error_of(filter, first + 1),
                           error_of(filter, first + 2)};
        sum += kn_dot_wide(error, row->weight[b]);
    }
    return kn_clamp(kn_shift(sum, 30), MAX_ERROR);
}

static q28_t innovation(const kn_kalman_t *filter, const kn_row_t *row, q28_t measured)
{
    return kn_clamp((int64_t)measured - estimate(filter, row), MAX_ERROR);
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

/* P -= u u'. Returns a negative number if a variance has become one. */
KN_INLINE int64_t subtract_square(int64_t *restrict cell, const q30_t *restrict u, int size)
{
    int64_t signs = 0;
    KN_UNROLLED for (int i = 0; i < size; cell += ++i)
    {
        int32_t own = -u[i];
        int j = 0;
#pragma GCC unroll 5
        for (; j + KN_LANES <= i + 1; j += KN_LANES) {
            kn_store_wide(cell + j, kn_load_wide(cell + j) + kn_times(kn_all(own), kn_load(u + j)));
        }
        for (; j <= i; j++) {
            cell[j] += (int64_t)own * u[j];
        }
        signs |= cell[i];
    }
    return signs;
}

static void shrink(kn_kalman_t *filter, const q30_t *u)
{
    int64_t signs = laid_out(filter) ? subtract_square(filter->covariance, u, KN_MAX_STATES)
                                     : subtract_square(filter->covariance, u, filter->size);
    /* No true covariance goes negative, so rounding has spoilt that state's correlations. */
    for (int i = 0; i < filter->size && signs < 0; i++) {
        if (filter->covariance[at(i, i)] < 0) {
            isolate(filter, i, filter->covariance[at(i, i)] + kn_square(u[i]));
        }
    }
}

/* With u = P h / sqrt(S) and the innovation v: x += u v / sqrt(S), and P -= u u'. */
void kn_kalman_fuse(kn_kalman_t *filter, const kn_row_t *row, q28_t measured, q28_t noise)
{
    int64_t shared[KN_PADDED_STATES];
    q30_t u[KN_PADDED_STATES];
    spread(filter, row, shared);
    int64_t variance = variance_of(row, shared) + noise_variance(noise);
    kn_root_t root = kn_inverse_root(variance);
    int32_t sigmas_q16 =
        kn_mul_to(innovation(filter, row, measured), root.mantissa, root.shift - 16, MAX_SIGMAS);
    /* No state shares more than sqrt(S), as none has a deviation above one. */
    int64_t root_q28 = kn_shift(kn_shift(variance, 30) * root.mantissa, root.shift - 30);
    int32_t most_q29 = kn_clamp(2 * root_q28, INT32_MAX);
    for (int i = 0; i < filter->size; i += KN_LANES) {
        kn_narrow_t shared_q29 = kn_within(kn_narrow(kn_load_wide(shared + i), 29), most_q29);
        kn_narrow_t gain = kn_narrow(kn_times(shared_q29, kn_all(root.mantissa)), root.shift - 29);
        kn_store(u + i, gain);
        kn_store_wide(filter->error + i,
                      kn_load_wide(filter->error + i) + kn_times(gain, kn_all(sigmas_q16)));
    }
    shrink(filter, u);
}

q28_t kn_kalman_take(kn_kalman_t *filter, int state)
{
    q28_t error = error_of(filter, state);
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
