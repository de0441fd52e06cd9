#include "random_services.h"

/* Each line is taken with a chance of one in `rarity`. %u is the generation. */
static const struct {
    unsigned rarity;
    const char *line;
    bool excludes_last; /* the parser takes only one of the two */
} options[] = {
    { 5, "oneshot" },
    { 9, "remain" },
    { 7, "forking" },
    { 4, "notify" },
    { 12, "ready_fd 9" },
    { 14, "ready_dbus a.b", true },
    { 12, "probe /probe %u" },
    { 12, "probe every=3 /probe %u", true },
    { 4, "before_start /before_start %u" },
    { 6, "after_start /after_start %u" },
    { 6, "to_reload /to_reload %u" },
    { 5, "to_stop /to_stop %u" },
    { 5, "after_stop /after_stop %u" },
    { 2, "stop_timeout 4" },
    { 9, "kill_mode mixed" },
    { 6, "start_timeout 7" },
    { 12, "timeout_period 25" },
    { 9, "watchdog 9" },
    { 2, "restart_period 1" },
    { 8, "restart_period 0" },
    { 9, "restart_backoff 8" },
    { 12, "restart_policy on-failure" },
    { 14, "restart_policy never" },
    { 14, "restart_policy always" },
    { 9, "failure_limit 3 60" },
    { 20, "critical" },
    { 10, "every 6" },
    { 10, "listen stream /run/%u" },
    { 6, "on_demand\n listen stream /run/demand" },
    { 6, "disabled" },
    { 8, "only_if path_exists /flag" },
    { 16, "assert path_exists /flag" },
    { 12, "before_start may_skip /may_skip %u" },
    { 8, "to_stop if_ready /if_ready %u" },
    { 10, "runtime_directory a\n remove_runtime_directory" },
    { 3, "after timeout=none" },
    { 10, "must_get_ready" },
    { 10, "restart_delay 2" },
    { 8, "onrestart setprop restarted %u" },
    { 8, "requires property:link=1" },
    { 10, "requires path:/cable" },
    { 10, "wait_for property:link=1" },
    { 14, "wait_for path:/cable timeout=5" },
};

struct designs designs;
static uint64_t random_state;

unsigned pick(unsigned count)
{
    random_state = random_state * 6364136223846793005 + 1442695040888963407;
    return (unsigned)(random_state >> 33) % count;
}

static unsigned make_design(int service)
{
    struct design *design = &designs.generations[++designs.count];
    *design = (struct design){ 0 };
    bool is_taken = false;
    for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
        is_taken = pick(options[i].rarity) == 0 && !(is_taken && options[i].excludes_last);
        design->options |= (uint64_t)is_taken << i;
    }
    for (int other = 0; other < service; other++)
        design->orders[other] = pick(3) ? UNRELATED : pick(3) ? REQUIRES : AFTER;
    return designs.count;
}

void designs_start(uint32_t seed)
{
    random_state = seed;
    designs.count = 0;
    for (int i = 0; i < SERVICES; i++)
        designs.present[i] = make_design(i);
}

void designs_change(void)
{
    int service = (int)pick(SERVICES);
    if (designs.count + 1 < GENERATIONS_MAX)
        designs.present[service] = pick(4) ? make_design(service) : 0;
}

void designs_write(struct buffer *rc)
{
    buffer_add(rc, "on up\n class_start default\non reset\n class_reset default\n"
                   "on service-failed\n setprop failed ${init.failed.name}\n");
    for (int i = 0; i < SERVICES; i++) {
        unsigned generation = designs.present[i];
        const struct design *design = &designs.generations[generation];
        if (!generation)
            continue;
        buffer_printf(rc, "service s%d /main %u\n", i, generation);
        for (size_t k = 0; k < ARRAY_SIZE(options); k++) {
            if (design->options >> k & 1) {
                buffer_add_char(rc, ' ');
                buffer_printf(rc, options[k].line, generation);
                buffer_add_char(rc, '\n');
            }
        }
        for (int other = 0; other < i; other++)
            if (design->orders[other])
                buffer_printf(rc, " %s s%d\n",
                              design->orders[other] == AFTER ? "after" : "requires", other);
    }
}

bool design_has(const struct design *design, const char *start)
{
    for (size_t i = 0; i < ARRAY_SIZE(options); i++)
        if (design->options >> i & 1 && after_prefix(options[i].line, start))
            return true;
    return false;
}
