#include "chip.h"
#include "master.h"

int main(void)
{
    static master_t master;
    board_t *board = chip_start(true);
    master_init(&master, board, chip_jumpers() & 1);
    for (;;) {
        master_poll(&master);
    }
}
