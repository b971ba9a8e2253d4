#include "fixed.h"

static int highest_bit(int64_t positive)
{
#ifdef __GNUC__
    return 63 - __builtin_clzll((unsigned long long)positive);
#else
    int bit = 0;
    while (positive >>= 1) {
        bit++;
    }
    return bit;
#endif
}

/* Splits a positive value into m * 2^exponent, with m in 1..4 (Q29) and an even exponent. */
static int32_t normalise(int64_t value, int *exponent)
{
    *exponent = highest_bit(value) & ~1;
    return (int32_t)(*exponent > 29 ? value >> (*exponent - 29) : value << (29 - *exponent));
}

/* 1 / sqrt(m) for m in 1..4: a parabola that is 2.4% off, then three Newton steps. */
static q30_t inverse_root_of_mantissa(int32_t m_q29)
{
    q30_t slope = kn_mul(KN_Q(30, 512, 10000), m_q29, 29) - KN_Q(30, 4107, 10000);
    q30_t root = kn_mul(slope, m_q29, 29) + KN_Q(30, 13354, 10000);
    for (int step = 0; step < 3; step++) {
        q30_t shortfall = KN_ONE - kn_mul(kn_mul(m_q29, root, 30), root, 29);
        root += kn_mul(root, shortfall, 31);
    }
    return root;
}

kn_root_t kn_inverse_root(int64_t value)
{
    int exponent;
    q30_t mantissa = inverse_root_of_mantissa(normalise(value < 1 ? 1 : value, &exponent));
    return (kn_root_t){mantissa, 30 + exponent / 2};
}

int32_t kn_sqrt(int64_t value)
{
    if (value <= 0) {
        return 0;
    }
    int exponent;
    int32_t m_q29 = normalise(value, &exponent);
    int64_t root_q59 = (int64_t)m_q29 * inverse_root_of_mantissa(m_q29);
    return kn_clamp(kn_shift(root_q59, 59 - exponent / 2), INT32_MAX);
}

/* atan(t) for t in 0..1, by a minimax polynomial in t^2. */
static q28_t arctangent(q30_t t)
{
    q30_t square = kn_mul(t, t, 30);
    q30_t sum = -KN_Q(30, 1172120, 100000000);
    sum = kn_mul(sum, square, 30) + KN_Q(30, 5265332, 100000000);
    sum = kn_mul(sum, square, 30) - KN_Q(30, 11643287, 100000000);
    sum = kn_mul(sum, square, 30) + KN_Q(30, 19354346, 100000000);
    sum = kn_mul(sum, square, 30) - KN_Q(30, 33262347, 100000000);
    sum = kn_mul(sum, square, 30) + KN_Q(30, 99997726, 100000000);
    return kn_mul(sum, t, 32);
}

q28_t kn_atan2(int32_t y, int32_t x)
{
    int32_t rise = kn_abs(y), run = kn_abs(x);
    if (rise == 0 && run == 0) {
        return 0;
    }
    q28_t angle = arctangent(kn_div_to(kn_min(rise, run), kn_max(rise, run), 30, KN_ONE));
    if (rise > run) {
        angle = KN_PI / 2 - angle;
    }
    if (x < 0) {
        angle = KN_PI - angle;
    }
    return y < 0 ? -angle : angle;
}

q28_t kn_angle_between(q28_t a, q28_t b)
{
    q28_t difference = a - b;
    if (difference > KN_PI) {
        return difference - 2 * KN_PI;
    }
    return difference < -KN_PI ? difference + 2 * KN_PI : difference;
}
