/* Carries numpy's doubles into the core and out again. This is the only floating point on the
 * way, and it is no part of the core. NaN means no sample, and no value. */
#ifndef KN_BRIDGE_H
#define KN_BRIDGE_H

#include "glove.h"

/* Arrays in C order, with `frames` rows. */
typedef struct {
    int64_t frames;
    int sensors;
    const double *time;            /* s */
    const double *gyr, *acc, *mag; /* [sensors][3]; mag may be NULL */
} kn_batch_t;

/* Each is filled unless it is NULL. */
typedef struct {
    double *orientation; /* [frames][4] */
    double *position;    /* [frames][3] */
    double *relative;    /* [frames][joints][4], of the first digit */
    double *angles;      /* [frames][angle_count] */
    double *deviations;  /* [frames][angle_count] */
    double *tips;        /* [frames][KN_DIGITS][3] */
    uint8_t *statuses;   /* [frames][KN_DIGITS] */
    int angle_count;
    const uint8_t *angle_places; /* [angle_count][3]: digit, joint, kind */
} kn_results_t;

/* `origin` is the time of the first frame ever, and `clock` is kept between calls. */
void kn_bridge_run(kn_glove_t *glove, const kn_config_t *config, double origin, int64_t *clock,
                   const kn_batch_t *batch, const kn_results_t *results);

/* Whether this processor can run the build that uses AVX2. */
bool kn_bridge_has_avx2(void);

#endif
