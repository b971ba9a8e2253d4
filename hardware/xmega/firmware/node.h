/* The sensors on one microcontroller: three sites on a digit or one on the hand, and a
 * magnetometer. Devices are numbered as their chip selects are. */
#ifndef NODE_H
#define NODE_H

#include "device.h"

typedef struct {
    device_t device[BOARD_CHIPS];
    uint8_t sites, turn;
} node_t;

/* One frame of a node. */
typedef struct {
    uint8_t fresh; /* a bit for each device */
    uint8_t part[BOARD_CHIPS];
    int16_t counts[BOARD_CHIPS][3];
} report_t;

static inline uint8_t node_kind(uint8_t device)
{
    return device == BOARD_MAG_CHIP ? KN_MAG : device % 2 ? KN_ACC : KN_GYR;
}

void node_init(node_t *node, board_t *board, uint8_t sites);

/* Attends to the next device. Returns true after the last. */
bool node_poll(node_t *node, board_t *board);

void node_latch(node_t *node, uint32_t now_us, report_t *report);

#endif
