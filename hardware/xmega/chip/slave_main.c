#include "chip.h"
#include "slave.h"

int main(void)
{
    static slave_t slave;
    board_t *board = chip_start(false);
    uint8_t digit = chip_jumpers();
    slave_init(&slave, board, digit);
    while (digit < BUS_DIGITS) { /* with no such digit it has no slot, and keeps off the bus */
        slave_poll(&slave);
    }
    return 1;
}
