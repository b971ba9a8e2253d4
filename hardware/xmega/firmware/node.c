#include "node.h"

void node_init(node_t *node, board_t *board, uint8_t sites)
{
    node->sites = sites;
    node->turn = 0;
    for (uint8_t d = 0; d < BOARD_CHIPS; d++) {
        device_init(&node->device[d], node_kind(d), d & 0xFE, board_micros(board));
    }
}

bool node_poll(node_t *node, board_t *board)
{
    device_poll(&node->device[node->turn], board);
    node->turn++;
    if (node->turn == 2 * node->sites) {
        node->turn = BOARD_MAG_CHIP;
    } else if (node->turn == BOARD_CHIPS) {
        node->turn = 0;
    }
    return node->turn == 0;
}

void node_latch(node_t *node, uint32_t now_us, report_t *report)
{
    report->fresh = 0;
    for (uint8_t d = 0; d < BOARD_CHIPS; d++) {
        device_t *device = &node->device[d];
        report->fresh |= (uint8_t)(device_latch(device, now_us, report->counts[d]) << d);
        report->part[d] = device->part ? device->part->name : KN_NO_PART;
    }
}
