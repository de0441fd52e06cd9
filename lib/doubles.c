/* Nothing here computes with such numbers, and strtod would take 7 KiB. */
#include <ctype.h>
#include <strings.h>

#include "lib/strings.h"

/* 0.DIGITS times the base to the power of `places`. The first digit is not 0. */
struct mantissa {
    char digits[24];
    int64_t places;
};

/* Gives what follows it, or NULL if it has no digit. */
static const char *read_mantissa(const char *at, bool is_hex, struct mantissa *mantissa)
{
    size_t count = 0;
    bool has_digit = false, has_point = false;
    for (;; at++) {
        if (*at == '.' && !has_point) {
            has_point = true;
            continue;
        }
        if (!(is_hex ? isxdigit((unsigned char)*at) : isdigit((unsigned char)*at)))
            return has_digit ? at : NULL;
        has_digit = true;
        if ((count > 0 || *at != '0') && count < sizeof(mantissa->digits) - 1)
            mantissa->digits[count++] = *at;
        mantissa->places += count > 0 ? !has_point : -has_point;
    }
}

static bool read_exponent(const char *at, int64_t *exponent)
{
    int sign = *at == '-' ? -1 : 1;
    at += *at == '-' || *at == '+';
    if (!*at)
        return false;
    for (; isdigit((unsigned char)*at); at++)
        *exponent = MIN(*exponent * 10 + (*at - '0'), INT32_MAX);
    *exponent *= sign;
    return !*at;
}

static int compare_decimal(const char *digits, int64_t places, const char *limit, int limit_places)
{
    return places == limit_places ? strcmp(digits, limit) : places < limit_places ? -1 : 1;
}

bool text_is_double(const char *text)
{
    struct mantissa mantissa = { 0 };
    int64_t exponent = 0;
    while (isspace((unsigned char)*text))
        text++;
    text += *text == '-' || *text == '+';
    bool is_hex = strncasecmp(text, "0x", 2) == 0;
    const char *end = read_mantissa(is_hex ? text + 2 : text, is_hex, &mantissa);
    if (!end)
        return strcasecmp(text, "nan") == 0;
    if (*end && ((*end | ' ') != (is_hex ? 'p' : 'e') || !read_exponent(end + 1, &exponent)))
        return false;
    char first = mantissa.digits[0];
    int64_t places = mantissa.places + exponent;
    int64_t bits = 4 * mantissa.places + exponent - (first < '8') - (first < '4') - (first < '2');
    if (!first || is_hex)
        return !first || (bits <= 1024 && bits >= -1021);
    return compare_decimal(mantissa.digits, places, "1797693134862315807937", 309) < 0 &&
           compare_decimal(mantissa.digits, places, "22250738585072012596", -307) > 0;
}
