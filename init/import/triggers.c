/* Socket and timer units, as options of their service. */
#include "init/import/conversion.h"
#include "lib/clock.h"
#include "lib/strings.h"

#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define FIRST_RUN_NS (15 * MINUTE)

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
    const char *port = equal(unit_value(socket, "BindIPv6Only"), "ipv6-only")
                           ? NULL
                           : after_prefix(line->value, "[::]:");
    COPY(address, port ?: line->value);
    line_begin(conversion, "listen");
    line_add(conversion, kind);
    line_add(conversion, address);
    add_setting(conversion, socket, "FileDescriptorName", "name");
    if (is_file) {
        add_setting(conversion, socket, "SocketMode", "mode");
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

/* How often it comes round, by the largest of its fields that is not a '*'. 0 if that cannot be
 * told. */
static int64_t calendar_period(const char *text)
{
    static const struct {
        const char *name;
        int64_t ns;
    } names[] = {
        { "minutely", MINUTE },        { "hourly", HOUR },      { "daily", DAY },
        { "weekly", 7 * DAY },         { "monthly", 30 * DAY }, { "quarterly", 91 * DAY },
        { "semiannually", 182 * DAY }, { "yearly", 365 * DAY }, { "annually", 365 * DAY }
    };
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (equal(text, names[i].name))
            return names[i].ns;
    bool names_days = *text >= 'A' && *text <= 'z';
    const char *colon = strchr(text, ':'), *time = text, *step = strchr(text, '/');
    for (const char *at = text; colon && at < colon; at++)
        time = *at == ' ' ? at + 1 : time;
    if (names_days)
        return strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz") ==
                       strcspn(text, " ")
                   ? 7 * DAY
                   : DAY;
    if (strchr(text, '-') && !after_prefix(text, "*-*-*"))
        return after_prefix(text, "*-*-") ? 30 * DAY : 365 * DAY;
    long count = step ? strtol(step + 1, NULL, 10) : 0;
    if (colon && count > 0 && count < 1000)
        return count * (step < colon                                              ? HOUR
                        : strchr(colon + 1, ':') && step > strchr(colon + 1, ':') ? SECOND
                                                                                  : MINUTE);
    if (!colon || *time != '*')
        return colon || *text == '*'
                   ? memchr(time, ',', colon ? (size_t)(colon - time) : 0) ? 12 * HOUR : DAY
                   : 0;
    return colon[1] == '*' ? MINUTE : HOUR;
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

bool convert_timer(struct conversion *conversion, const struct unit *timer, bool is_enabled)
{
    static const char *const first_keys[] = { "OnBootSec", "OnStartupSec", "OnActiveSec", NULL };
    static const char *const period_keys[] = { "OnUnitActiveSec", "OnUnitInactiveSec", NULL };
    const struct setting_line *first = NULL, *period = NULL;
    int64_t first_ns = earliest_of(conversion, timer, first_keys, &first),
            period_ns = earliest_of(conversion, timer, period_keys, &period);
    if (period && !first && is_enabled)
        first_ns = 0;
    else if (period && !first)
        lose(conversion, period,
             "it counts from the service's last run, and nothing starts the first");
    if (period && unit_says_yes(conversion->unit, "RemainAfterExit"))
        lose(conversion, period, "with RemainAfterExit=, the timer starts it only once");
    unit_each(line, timer, "OnCalendar") {
        int64_t ns = calendar_period(line->value);
        lose(conversion, line,
             ns ? "it would run about as often, but counted from the boot" : NULL);
        period_ns = ns ? MIN(period_ns, ns) : period_ns;
    }
    pass_over_order(timer);
    lose_the_rest(conversion, timer);
    if (first_ns == INT64_MAX && period_ns == INT64_MAX)
        return false;
    line_begin(conversion, "every");
    line_add_seconds(conversion, "", period_ns);
    line_add_seconds(conversion,
                     "first=", first_ns == INT64_MAX ? MIN(period_ns, FIRST_RUN_NS) : first_ns);
    return line_end(conversion, period ?: first);
}
