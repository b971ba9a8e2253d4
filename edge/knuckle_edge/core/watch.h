/* Watches the raw readings of one IMU for clipping and for values that have stopped changing. */
#ifndef KN_WATCH_H
#define KN_WATCH_H

#include "vector.h"

typedef struct {
    kn_vec3_t last;     /* Q20 */
    q28_t same_for;     /* s since the reading changed */
    int repeats;        /* samples since then */
    int clipped;        /* a bit for each axis of `last` that was at full scale */
    q20_t peak;         /* the largest size of any axis of late */
    q20_t full_scale;   /* where an axis was seen to flatten, or 0 */
    q20_t approach[3];  /* how steeply each axis came to its value */
    uint8_t plateau[3]; /* samples for which it has stayed there while another axis moved */
} kn_triad_watch_t;

typedef struct {
    kn_triad_watch_t gyr, acc;
    kn_vec3_t acc_then; /* Q20 m/s^2, when the gyroscope last changed */
    int jitter;         /* rises while the gyroscope's changes alternate in sign */
    bool rising;
    bool frozen;
} kn_watch_t;

/* Each takes a new reading, `interval` after the last, and returns a bit for each clipped axis. */
int kn_watch_gyr(kn_watch_t *watch, kn_vec3_t reading, q28_t interval);
int kn_watch_acc(kn_watch_t *watch, kn_vec3_t reading, q28_t interval);

/* Whether the readings have shown noise. Until some sensor has, the source may be a noiseless
 * simulation, in which a constant value is no fault. */
bool kn_watch_noisy(const kn_watch_t *watch);

/* Whether the gyroscope or the accelerometer has frozen. It thaws when its value changes. */
bool kn_watch_frozen(kn_watch_t *watch);

#endif
