/* Socket and timer units, as options of their service. */
#include <limits.h>

#include "init/import/conversion.h"
#include "init/rc/calendar.h"
#include "lib/clock.h"
#include "lib/strings.h"

static void add_setting(struct conversion *conversion, const struct unit *socket, const char *key,
                        const char *name)
{
    char word[KIB];
    if (*unit_value(socket, key) && FORMAT(word, "%s=%s", name, unit_value(socket, key)))
        line_add(conversion, word);
}

static bool convert_listen(struct conversion *conversion, const struct unit *socket,
                           const struct setting_line *line, const char *const kinds[2])
{
    char kind[32], address[KIB];
    bool is_unix = strchr("/@%", line->value[0]) && !after_prefix(line->value, "%i"),
         is_file = is_unix && line->value[0] != '@';
    FORMAT(kind, "%s%s", kinds[is_unix],
           unit_says_yes(socket, "PassCredentials") && is_unix ? "+passcred" : "");
    /* [::] takes both versions, unless the unit says otherwise. */
    bool is_six_only = equal(unit_value(socket, "BindIPv6Only"), "ipv6-only") ||
                       unit_says_yes(socket, "BindIPv6Only"),
         is_port = !line->value[strspn(line->value, "0123456789")];
    const char *port = is_port ? line->value : after_prefix(line->value, "[::]:");
    FORMAT(address, port && is_six_only ? "[::]:%s" : "%s", port ?: line->value);
    line_begin(conversion, "listen");
    line_add(conversion, kind);
    line_add(conversion, address);
    add_setting(conversion, socket, "FileDescriptorName", "name");
    if (is_file) {
        add_setting(conversion, socket, "SocketMode", "mode");
        add_setting(conversion, socket, "DirectoryMode", "directory_mode");
        add_setting(conversion, socket, "SocketUser", "user");
        add_setting(conversion, socket, "SocketGroup", "group");
    }
    return line_end(conversion, line);
}

/* Its place among the others is that of its service, which takes over its requirements. */
static void pass_over_order(const struct unit *unit)
{
    static const char *const keys[] = { "Before", "After",    "PartOf",  "Conflicts",
                                        "Wants",  "Requires", "BindsTo", "RequiresMountsFor" };
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        unit_last(unit, keys[i]);
}

bool convert_socket(struct conversion *conversion, const struct unit *socket)
{
    static const char *const kinds[][3] = { { "ListenStream", "tcp", "stream" },
                                            { "ListenDatagram", "udp", "dgram" },
                                            { "ListenSequentialPacket", "?", "seqpacket" } };
    bool listens = false;
    if (unit_says_yes(socket, "Accept")) {
        lose(conversion, unit_last(socket, "Accept"),
             "init does not accept connections, so the socket is left out");
        return false;
    }
    vector_each(struct setting_line, any, &socket->lines)
        for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
            unit_each(line, socket, kinds[i][0])
                if (line == any)
                    listens |= convert_listen(conversion, socket, line, kinds[i] + 1);
    pass_over_order(socket);
    lose_the_rest(conversion, socket);
    return listens;
}

/* `every` has room for one time of each kind. `chosen` gets its line. */
static int64_t earliest_of(struct conversion *conversion, const struct unit *timer,
                           const char *const *keys, const struct setting_line **chosen)
{
    int64_t earliest = INT64_MAX, ns;
    for (; *keys; keys++) {
        unit_each(line, timer, *keys) {
            if (!unit_parse_time(line->value, &ns)) {
                lose(conversion, line, "that is no time");
                continue;
            }
            if (*chosen && ns != earliest)
                lose(conversion, ns < earliest ? *chosen : line, "only the shortest time counts");
            if (ns < earliest)
                *chosen = line;
            earliest = MIN(earliest, ns);
        }
    }
    return earliest;
}

/* Returns whether the timer has a calendar. */
static bool convert_calendars(struct conversion *conversion, const struct unit *timer)
{
    char zone[PATH_MAX];
    struct calendar calendar;
    struct failure unused;
    int64_t delay_ns;
    bool has_one = false;
    unit_each(line, timer, "OnCalendar") {
        line_begin(conversion, "calendar");
        line_add_each(conversion, line->value);
        if (!line_end(conversion, line))
            continue;
        has_one = true;
        if (calendar_parse(line->value, &calendar, &unused) == 0 && strchr(calendar.zone, '/') &&
            FORMAT(zone, ZONE_FOLDER "/%s", calendar.zone) &&
            !exists_in_root(conversion->reader, zone))
            lose(conversion, line, "the root lacks that time zone");
        else if (unit_says_yes(conversion->unit, "RemainAfterExit"))
            lose(conversion, line, "with RemainAfterExit=, the timer starts it only once");
    }
    if (unit_says_yes(timer, "Persistent") && has_one)
        line_put(conversion, "catch_up");
    if (has_one && unit_parse_time(unit_value(timer, "RandomizedDelaySec"), &delay_ns) &&
        delay_ns) {
        line_begin(conversion, "random_delay");
        line_add_seconds(conversion, "", delay_ns);
        line_end(conversion, unit_last(timer, "RandomizedDelaySec"));
    }
    return has_one;
}

bool convert_timer(struct conversion *conversion, const struct unit *timer, bool is_enabled)
{
    static const char *const first_keys[] = { "OnBootSec", "OnStartupSec", "OnActiveSec", NULL };
    static const char *const period_keys[] = { "OnUnitActiveSec", "OnUnitInactiveSec", NULL };
    const struct setting_line *first = NULL, *period = NULL;
    int64_t first_ns = earliest_of(conversion, timer, first_keys, &first),
            period_ns = earliest_of(conversion, timer, period_keys, &period);
    bool has_calendar = convert_calendars(conversion, timer);
    if ((period || has_calendar) && !first && is_enabled)
        first_ns = 0;
    else if (period && !first)
        lose(conversion, period,
             "it counts from the service's last run, and nothing starts the first");
    if (period && unit_says_yes(conversion->unit, "RemainAfterExit"))
        lose(conversion, period, "with RemainAfterExit=, the timer starts it only once");
    pass_over_order(timer);
    lose_the_rest(conversion, timer);
    /* One that is held for a time that is lost must still be a job. */
    if (first_ns == INT64_MAX && period_ns == INT64_MAX && (has_calendar || !conversion->is_held))
        return has_calendar;
    line_begin(conversion, "every");
    line_add_seconds(conversion, "", period_ns);
    line_add_seconds(conversion, "first=", first_ns == INT64_MAX ? period_ns : first_ns);
    return line_end(conversion, period ?: first);
}
