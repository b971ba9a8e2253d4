/* Numbers to CSV text. Python's own formatting would take three times as long as tracking. */
#ifndef KN_FORMAT_H
#define KN_FORMAT_H

#include <stdint.h>

enum { KN_LONGEST_CELL = 24, KN_STATUS_WORD = 255 };

/* Writes each column with its 0 to 6 `decimals`, or as a status, and returns the length.
 * `text` has room for KN_LONGEST_CELL a value. NaN, and what is 10^12 or more, is left empty. */
int64_t kn_format_rows(const double *values, int64_t rows, int columns, const uint8_t *decimals,
                       char *text);

#endif
