#include "master.h"

#include <string.h>

#define DESCRIPTOR_EVERY 50 /* frames */
#define START_AFTER 60      /* the sensors are found and warm by then */
#define GONE_AFTER 100

void master_init(master_t *master, board_t *board, bool left)
{
    memset(master, 0, sizeof *master);
    master->board = board;
    master->descriptor.left = left;
    master->descriptor.period_us = BUS_PERIOD_US;
    master->until_start = START_AFTER;
    master->due_us = board_micros(board);
    node_init(&master->node, board, 1);
}

static void describe(master_t *master, uint8_t kind, uint8_t sensor, uint8_t part)
{
    if (master->descriptor.part[kind][sensor] != part) {
        master->descriptor.part[kind][sensor] = part;
        master->descriptor.scale[kind][sensor] = part_scale(part, kind);
        master->until_descriptor = 0;
    }
}

/* A node's sites are the sensors from `first` on, and its magnetometer is at the last of them. */
static void take_report(master_t *master, const report_t *report, uint8_t first, uint8_t sites)
{
    for (uint8_t d = 0; d < BOARD_CHIPS; d++) {
        uint8_t kind = node_kind(d), site = kind == KN_MAG ? (uint8_t)(sites - 1) : d / 2;
        uint8_t sensor = (uint8_t)(first + site);
        if (site >= sites) {
            continue;
        }
        describe(master, kind, sensor, report->part[d]);
        if (report->fresh >> d & 1) {
            int16_t *to =
                kind == KN_GYR ? master->rate[sensor] : master->samples.counts[kind - 1][sensor];
            memcpy(to, report->counts[d], sizeof report->counts[d]);
            master->samples.fresh[kind] |= (uint16_t)(1U << sensor);
        }
    }
}

static void take_digit(master_t *master, const report_t *report, uint8_t digit)
{
    take_report(master, report, (uint8_t)(1 + BOARD_SITES * digit), BOARD_SITES);
}

static void listen(master_t *master)
{
    for (int16_t byte; (byte = board_receive(master->board)) >= 0;) {
        int16_t length = kn_deframe(&master->deframer, (uint8_t)byte);
        uint8_t number = (uint8_t)master->samples.sequence, digit;
        report_t report;
        if (length > 0 &&
            bus_decode_report(master->deframer.bytes, length, number, &digit, &report)) {
            take_digit(master, &report, digit);
            master->silent_for[digit] = 0;
            return; /* the hand's own sensors get their turn */
        }
    }
}

static void forget_silent_digits(master_t *master)
{
    for (uint8_t digit = 0; digit < BUS_DIGITS; digit++) {
        if (master->silent_for[digit] < GONE_AFTER && ++master->silent_for[digit] == GONE_AFTER) {
            take_digit(master, &(report_t){0}, digit);
        }
    }
}

/* The sums advance in every frame, by the last known rate if a report was lost. */
static void send_samples(master_t *master)
{
    for (uint8_t s = 0; s < KN_WIRE_SENSORS; s++) {
        for (uint8_t axis = 0; axis < 3; axis++) {
            int32_t rate = master->rate[s][axis];
            master->samples.sum[s][axis] += (uint32_t)rate;
        }
    }
    if (master->until_descriptor-- == 0) {
        master->until_descriptor = DESCRIPTOR_EVERY - 1;
        board_send_to_host(master->board, (const uint8_t[]){0}, 1); /* ends whatever came before */
        board_send_to_host(master->board, master->frame,
                           kn_encode_descriptor(master->frame, &master->descriptor));
    }
    board_send_to_host(master->board, master->frame,
                       kn_encode_samples(master->frame, &master->samples));
}

/* The latch comes first, as it alone must be punctual. The frame before it goes to the host while
 * the slaves make their reports. */
static void end_frame(master_t *master)
{
    uint16_t next = (uint16_t)(master->samples.sequence + 1);
    board_send_to_bus(master->board, master->frame, bus_encode_latch(master->frame, (uint8_t)next));
    uint32_t now_us = board_micros(master->board);
    report_t own;
    node_latch(&master->node, now_us, &own);

    forget_silent_digits(master);
    if (master->until_start > 0) {
        master->until_start--;
    } else {
        send_samples(master);
    }
    master->samples.sequence = next;
    master->samples.clock_us = now_us;
    memset(master->samples.fresh, 0, sizeof master->samples.fresh);
    take_report(master, &own, 0, 1);
    board_feed_watchdog(master->board);
}

void master_poll(master_t *master)
{
    if ((int32_t)(board_micros(master->board) - master->due_us) >= 0) {
        master->due_us += BUS_PERIOD_US;
        end_frame(master);
    } else {
        listen(master);
    }
    while (!node_poll(&master->node, master->board)) {
    }
}
