#include "watch.h"

/* Just under the smallest full scales that are sold: 125 degrees/s and 2 g. */
#define LEAST_GYR_SCALE KN_Q(20, 21, 10)
#define LEAST_ACC_SCALE KN_Q(20, 19, 1)

/* A quiet sensor with coarse counts repeats itself by chance, so a run must be long before it
 * counts as frozen, unless the sensor claims to be turning. */
#define STUCK_TIME KN_MS(100)
#define SHORT_RUN 16
#define LONG_RUN 64
#define TURNING KN_Q(20, 35, 100) /* rad/s, above any bias */
#define MOVED KN_Q(20, 1, 1)      /* m/s^2 */

#define LEAST_JITTER 16 /* counts of Q20: more than the rounding of a simulation */
#define NOISY 40

/* A table does not say what the full scale is. It shows as an axis that rises steeply to the
 * highest value yet and stays exactly there; a true peak is approached ever more gently. */
static bool axis_clipped(kn_triad_watch_t *triad, int axis, q20_t value)
{
    q20_t size = kn_abs(value), change = kn_abs(value - kn_component(triad->last, axis));
    if (change > 0) {
        triad->approach[axis] = kn_max(change, triad->approach[axis] / 2);
        triad->plateau[axis] = 0;
    } else if (triad->plateau[axis] < 2) {
        triad->plateau[axis]++;
    }
    triad->peak = kn_max(triad->peak - triad->peak / 1024, size);
    if (size - size / 32 > triad->full_scale) {
        triad->full_scale = 0;
    }
    bool highest = size >= triad->peak - triad->peak / 32;
    if (triad->plateau[axis] == 2 && highest && triad->approach[axis] > size / 128) {
        triad->full_scale = size;
    }
    return triad->full_scale > 0 && size >= triad->full_scale - triad->full_scale / 1024;
}

static int observe(kn_triad_watch_t *triad, kn_vec3_t reading, q28_t interval, q20_t least_scale)
{
    if (reading.x == triad->last.x && reading.y == triad->last.y && reading.z == triad->last.z) {
        triad->same_for = kn_later(triad->same_for, interval);
        triad->repeats = kn_min(triad->repeats + 1, LONG_RUN);
        return triad->clipped;
    }
    triad->clipped = 0;
    if (kn_largest(reading) >= least_scale) {
        for (int axis = 0; axis < 3; axis++) {
            q20_t value = kn_component(reading, axis);
            if (kn_abs(value) >= least_scale && axis_clipped(triad, axis, value)) {
                triad->clipped |= 1 << axis;
            }
        }
    }
    triad->last = reading;
    triad->same_for = 0;
    triad->repeats = 0;
    return triad->clipped;
}

static void listen(kn_watch_t *watch, q20_t change)
{
    if (kn_abs(change) >= LEAST_JITTER) {
        watch->jitter = kn_max(0, watch->jitter + ((change > 0) != watch->rising ? 2 : -1));
        watch->rising = change > 0;
    }
}

int kn_watch_gyr(kn_watch_t *watch, kn_vec3_t reading, q28_t interval)
{
    if (!kn_watch_noisy(watch)) {
        listen(watch, reading.x - watch->gyr.last.x);
    }
    int clipped = observe(&watch->gyr, reading, interval, LEAST_GYR_SCALE);
    if (watch->gyr.repeats == 0) {
        watch->acc_then = watch->acc.last;
    }
    return clipped;
}

int kn_watch_acc(kn_watch_t *watch, kn_vec3_t reading, q28_t interval)
{
    return observe(&watch->acc, reading, interval, LEAST_ACC_SCALE);
}

bool kn_watch_noisy(const kn_watch_t *watch) { return watch->jitter >= NOISY; }

static bool stuck(const kn_triad_watch_t *triad, int run)
{
    return triad->repeats >= run && triad->same_for >= STUCK_TIME;
}

bool kn_watch_frozen(kn_watch_t *watch)
{
    if (!stuck(&watch->gyr, SHORT_RUN) && !stuck(&watch->acc, SHORT_RUN)) {
        watch->frozen = false;
    } else if (!watch->frozen) {
        bool turning = kn_largest(watch->gyr.last) > TURNING;
        bool moved = kn_largest(kn_sub(watch->acc.last, watch->acc_then)) > MOVED;
        bool gyr_stuck = stuck(&watch->gyr, LONG_RUN);
        bool acc_stuck = stuck(&watch->acc, LONG_RUN / 2);
        watch->frozen = (turning && (acc_stuck || stuck(&watch->gyr, SHORT_RUN))) ||
                        (gyr_stuck && (acc_stuck || moved));
    }
    return watch->frozen;
}
