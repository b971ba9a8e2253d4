#include "format.h"

#include <math.h>
#include <string.h>

static char *put_digits(char *text, uint64_t value, int count)
{
    for (int place = count - 1; place >= 0; place--, value /= 10) {
        text[place] = (char)('0' + value % 10);
    }
    return text + count;
}

static char *put_number(char *text, double value, int decimals)
{
    static const uint32_t SCALES[] = {1, 10, 100, 1000, 10000, 100000, 1000000};
    if (!(fabs(value) < 1e12)) {
        return text;
    }
    int64_t whole = (int64_t)fabs(value);
    uint32_t part = (uint32_t)((fabs(value) - (double)whole) * SCALES[decimals] + 0.5);
    if (part == SCALES[decimals]) {
        whole++;
        part = 0;
    }
    *text = '-';
    text += value < 0 && (whole || part);
    int digits = 1 + (whole >= 10) + (whole >= 100);
    for (int64_t beyond = 1000; whole >= beyond; beyond *= 10) {
        digits++;
    }
    text = put_digits(text, (uint64_t)whole, digits);
    *text = '.';
    return decimals ? put_digits(text + 1, part, decimals) : text;
}

static char *put_status(char *text, double status)
{
    const char *word = status == 2 ? "measured" : status == 1 ? "inferred" : "lost";
    return (char *)memcpy(text, word, strlen(word)) + strlen(word);
}

int64_t kn_format_rows(const double *values, int64_t rows, int columns, const uint8_t *decimals,
                       char *text)
{
    char *end = text;
    for (int64_t row = 0; row < rows; row++) {
        for (int column = 0; column < columns; column++, values++) {
            end = decimals[column] == KN_STATUS_WORD ? put_status(end, *values)
                                                     : put_number(end, *values, decimals[column]);
            *end++ = column == columns - 1 ? '\n' : ',';
        }
    }
    return end - text;
}
