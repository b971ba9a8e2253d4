/* The core by itself: a glove's bytes in, the index finger's PIP flexion out.
 *
 *     core=edge/knuckle_edge/core
 *     knuckle embed me.json > config.c
 *     cc -O2 -I$core -I$core/wire $(find $core -name '*.c') config.c examples/embed.c -o embed
 *     ./embed < recording.raw
 *
 * With sensors of your own, fill a kn_frame_t yourself and leave the receiver out.
 */
#include <stdio.h>

#include "glove.h"
#include "receiver.h"

extern const kn_config_t GLOVE_CONFIG;

int main(void)
{
    static kn_glove_t glove;
    static kn_receiver_t receiver;
    kn_glove_init(&glove, &GLOVE_CONFIG);

    for (int next; (next = getchar()) != EOF;) {
        uint8_t byte = (uint8_t)next;
        kn_receiver_take(&receiver, &byte, 1);
        for (kn_frame_t frame; kn_receiver_give(&receiver, &frame);) {
            const kn_digit_pose_t *index = &kn_glove_step(&glove, &GLOVE_CONFIG, &frame)->digit[1];
            if (index->status != KN_LOST) {
                q28_t flexion = index->joint[1].angle[KN_FLEX];
                printf("%ld millidegrees\n", (long)kn_mul(flexion, 57296, 28));
            }
        }
    }
    return 0;
}
