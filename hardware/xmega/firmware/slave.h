/* A digit's microcontroller. */
#ifndef SLAVE_H
#define SLAVE_H

#include "bus.h"

typedef struct {
    board_t *board;
    uint8_t digit; /* 0 is the thumb */
    node_t node;
    kn_deframer_t deframer;
    uint8_t answer[KN_MAX_FRAME];
    uint16_t answer_length; /* 0 once it has been sent */
    uint32_t latched_us;
} slave_t;

void slave_init(slave_t *slave, board_t *board, uint8_t digit);

/* Call without end. */
void slave_poll(slave_t *slave);

#endif
