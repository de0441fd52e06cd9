#include "init/rc/calendar.h"

#include <ctype.h>
#include <limits.h>
#include <strings.h>

#include "lib/files.h"
#include "lib/strings.h"

#define DAY_SECONDS 86400
#define WORDS_MAX 4
/* Every month has that many. */
#define DAYS_FROM_THE_END_MAX 28

static const struct {
    int least, most;
} ranges[CALENDAR_FIELDS] = { { 1970, 2199 }, { 1, 12 }, { 1, 31 }, { 0, 23 },
                              { 0, 59 },      { 0, 59 }, { 0, 6 } };

static void put(struct calendar *calendar, enum calendar_field field, int value)
{
    int bit = value - ranges[field].least;
    calendar->values[field][bit / 64] |= (uint64_t)1 << bit % 64;
}

static bool has(const struct calendar *calendar, enum calendar_field field, int value)
{
    int bit = value - ranges[field].least;
    return calendar->values[field][bit / 64] >> bit % 64 & 1;
}

static void put_all(struct calendar *calendar, enum calendar_field field)
{
    for (int value = ranges[field].least; value <= ranges[field].most; value++)
        put(calendar, field, value);
}

/* -1 if there is none. */
static int take_number(const char **at)
{
    size_t length = strspn(*at, "0123456789");
    int number = length > 0 && length < 6 ? (int)strtol(*at, NULL, 10) : -1;
    *at += length;
    return number;
}

static int take_value(const char **at, enum calendar_field field)
{
    int number = take_number(at);
    if (field == FIELD_YEAR && number >= 0 && number < 100)
        return number + (number < 70 ? 2000 : 1900);
    return number;
}

static bool take_sign(const char **at, const char *sign)
{
    const char *rest = after_prefix(*at, sign);
    *at = rest ?: *at;
    return rest;
}

/* FIRST[..LAST][/STEP] */
static bool take_range(const char **at, struct calendar *calendar, enum calendar_field field)
{
    bool goes_back = field == FIELD_DAY && calendar->counts_from_the_end;
    int least = ranges[field].least, most = goes_back ? DAYS_FROM_THE_END_MAX : ranges[field].most;
    int first = take_value(at, field);
    bool has_last = take_sign(at, "..");
    int last = has_last ? take_value(at, field) : first;
    bool has_step = take_sign(at, "/");
    int step = has_step ? take_number(at) : 1;
    if (first < least || last < first || last > most || step < 1)
        return false;
    /* systemd refuses this one, and so never runs such a timer. */
    if (field == FIELD_SECOND && has_last && !has_step && first == last)
        return false;
    if (has_step && !has_last) {
        if (goes_back ? first - step < least : first + step > most)
            return false;
        last = goes_back ? first : most;
        first = goes_back ? (first - 1) % step + 1 : first;
    }
    for (int value = first; value <= last; value += step)
        put(calendar, field, value);
    return true;
}

static bool take_field(const char **at, struct calendar *calendar, enum calendar_field field)
{
    if (take_sign(at, "*")) {
        put_all(calendar, field);
        return true;
    }
    do {
        if (!take_range(at, calendar, field))
            return false;
    } while (take_sign(at, ","));
    return true;
}

static int take_weekday(const char **at)
{
    static const char *const names[] = { "Monday", "Tuesday",  "Wednesday", "Thursday",
                                         "Friday", "Saturday", "Sunday" };
    size_t length = 0;
    while (isalpha((unsigned char)(*at)[length]))
        length++;
    for (size_t day = 0; day < ARRAY_SIZE(names); day++) {
        if ((length == 3 || length == strlen(names[day])) &&
            !strncasecmp(*at, names[day], length)) {
            *at += length;
            return (int)day;
        }
    }
    return -1;
}

static bool parse_weekdays(const char *at, struct calendar *calendar)
{
    do {
        int first = take_weekday(&at),
            last = take_sign(&at, "..") || take_sign(&at, "-") ? take_weekday(&at) : first;
        if (first < 0 || last < first)
            return false;
        while (first <= last)
            put(calendar, FIELD_WEEKDAY, first++);
    } while (take_sign(&at, ",") && *at);
    return !*at;
}

static bool parse_date(const char *at, struct calendar *calendar)
{
    const char *first_sign = strpbrk(at, "-~");
    if (!first_sign || !strpbrk(first_sign + 1, "-~"))
        put_all(calendar, FIELD_YEAR);
    else if (!take_field(&at, calendar, FIELD_YEAR) || !take_sign(&at, "-"))
        return false;
    if (!take_field(&at, calendar, FIELD_MONTH))
        return false;
    calendar->counts_from_the_end = take_sign(&at, "~");
    return (calendar->counts_from_the_end || take_sign(&at, "-")) &&
           take_field(&at, calendar, FIELD_DAY) && !*at;
}

static bool parse_time(const char *at, struct calendar *calendar)
{
    if (!take_field(&at, calendar, FIELD_HOUR) || !take_sign(&at, ":") ||
        !take_field(&at, calendar, FIELD_MINUTE))
        return false;
    if (!*at)
        put(calendar, FIELD_SECOND, 0);
    return !*at || (take_sign(&at, ":") && take_field(&at, calendar, FIELD_SECOND) && !*at);
}

static const char *written_out(const char *word)
{
    static const char *const names[][2] = {
        { "minutely", "*:*" },       { "hourly", "*:0" },          { "daily", "0:0" },
        { "weekly", "Mon" },         { "monthly", "*-1" },         { "quarterly", "1,4,7,10-1" },
        { "semiannually", "1,7-1" }, { "semi-annually", "1,7-1" }, { "biannually", "1,7-1" },
        { "bi-annually", "1,7-1" },  { "yearly", "1-1" },          { "annually", "1-1" },
    };
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (!strcasecmp(word, names[i][0]))
            return names[i][1];
    return word;
}

static bool take_zone(const char *word, struct calendar *calendar)
{
    if (!strcasecmp(word, "UTC"))
        return COPY(calendar->zone, "UTC");
    return isalpha((unsigned char)*word) && strchr(word, '/') && !strpbrk(word, ".:*") &&
           COPY(calendar->zone, word);
}

int calendar_parse(const char *text, struct calendar *calendar, struct failure *failure)
{
    char copy[KIB], *words[WORDS_MAX];
    *calendar = (struct calendar){ 0 };
    size_t count = COPY(copy, text) ? split_words(copy, words, WORDS_MAX) : 0, at = 0;
    bool is_sound = count > 0 && count <= WORDS_MAX;
    if (is_sound && count > 1 && take_zone(words[count - 1], calendar))
        count--;
    if (is_sound && count == 1)
        words[0] = (char *)written_out(words[0]);
    if (is_sound && isalpha((unsigned char)*words[0]))
        is_sound = parse_weekdays(words[at++], calendar);
    else
        put_all(calendar, FIELD_WEEKDAY);
    is_sound = is_sound &&
               parse_date(at < count && !strchr(words[at], ':') ? words[at++] : "*-*", calendar);
    is_sound = is_sound && parse_time(at < count ? words[at++] : "0:0", calendar);
    return is_sound && at == count
               ? 0
               : fail(failure, "'%.100s' is no time such as 'daily' or 'Mon..Fri *-*-* 03:00'",
                      text);
}

static bool has_day(const struct calendar *calendar, time_t midnight)
{
    struct tm day, first;
    gmtime_r(&midnight, &day);
    if (!has(calendar, FIELD_YEAR, day.tm_year + 1900) ||
        !has(calendar, FIELD_MONTH, day.tm_mon + 1) ||
        !has(calendar, FIELD_WEEKDAY, (day.tm_wday + 6) % 7))
        return false;
    first = (struct tm){ .tm_year = day.tm_year, .tm_mon = day.tm_mon + 1, .tm_mday = 1 };
    return has(calendar, FIELD_DAY,
               calendar->counts_from_the_end ? (int)((timegm(&first) - midnight) / DAY_SECONDS)
                                             : day.tm_mday);
}

static int64_t offset_at(int64_t time)
{
    struct tm local;
    return localtime_r(&(time_t){ (time_t)time }, &local) ? local.tm_gmtoff : 0;
}

/* When the clock on the wall first shows that, or -1. */
static int64_t time_of(int64_t wall)
{
    int64_t offsets[] = { offset_at(wall - DAY_SECONDS), offset_at(wall + DAY_SECONDS) };
    for (size_t i = 0; i < ARRAY_SIZE(offsets); i++)
        if (offset_at(wall - offsets[i]) == offsets[i])
            return wall - offsets[i];
    return -1;
}

static int64_t next_in_day(const struct calendar *calendar, int64_t midnight, int from,
                           int64_t after)
{
    for (int second = from; second < DAY_SECONDS;) {
        int64_t time;
        if (!has(calendar, FIELD_HOUR, second / 3600))
            second += 3600 - second % 3600;
        else if (!has(calendar, FIELD_MINUTE, second / 60 % 60))
            second += 60 - second % 60;
        else if (has(calendar, FIELD_SECOND, second % 60) &&
                 (time = time_of(midnight + second)) > after)
            return time;
        else
            second++;
    }
    return CALENDAR_NEVER;
}

static int enter_zone(const char *zone)
{
    char path[PATH_MAX];
    FORMAT(path, ":" ZONE_FOLDER "/%s", zone);
    if (*zone && !equal(zone, "UTC") && !path_exists(path + 1))
        return -ENOENT;
    int result = !*zone ? unsetenv("TZ") : setenv("TZ", equal(zone, "UTC") ? "UTC0" : path, 1);
    tzset();
    return or_errno(result);
}

int64_t calendar_next(const struct calendar *calendar, int64_t after)
{
    int error = enter_zone(calendar->zone);
    if (error < 0)
        return error;
    int64_t wall = MAX(after + 1 + offset_at(after), 0), next = CALENDAR_NEVER,
            end =
                timegm(&(struct tm){ .tm_year = ranges[FIELD_YEAR].most + 1 - 1900, .tm_mday = 1 });
    for (; next == CALENDAR_NEVER && wall < end; wall += DAY_SECONDS - wall % DAY_SECONDS)
        if (has_day(calendar, (time_t)(wall - wall % DAY_SECONDS)))
            next =
                next_in_day(calendar, wall - wall % DAY_SECONDS, (int)(wall % DAY_SECONDS), after);
    return next;
}
