#include "init/query/chart.h"

#include "init/query/chain.h"
#include "lib/escape.h"
#include "lib/strings.h"

#define WIDTH 960
#define LABEL_WIDTH 300
#define PLOT_WIDTH (WIDTH - LABEL_WIDTH - 70)
#define ROW_HEIGHT 18
#define TOP 52
#define LABEL_LENGTH_MAX 44
#define CHARTED_COMMANDS 12

enum kind {
    STAGE,
    COMMAND,
    SERVICE
};

static const char *const kind_names[] = { "stage", "command", "service" };

struct item {
    enum kind kind;
    struct span span; /* for a service: from its first start until it was ready */
    int64_t until_ns; /* for a service: how long it went on after that */
};

struct items {
    struct item *list;
    size_t count;
};

static int64_t length_of(const struct item *item)
{
    return item->span.ended_ns - item->span.began_ns;
}

static int longest_first(const void *a, const void *b)
{
    return (length_of(a) < length_of(b)) - (length_of(a) > length_of(b));
}

static int in_chart_order(const void *a, const void *b)
{
    const struct item *first = a, *second = b;
    if (first->kind != second->kind)
        return (int)first->kind - (int)second->kind;
    return (first->span.began_ns > second->span.began_ns) -
           (first->span.began_ns < second->span.began_ns);
}

static struct item item_of_service(const struct service *service)
{
    int64_t end_ns = service_is_at_rest(service) ? service->ended_ns : now_ns();
    struct item item = { SERVICE,
                         { service->first_started_ns, service->first_ready_ns ?: end_ns },
                         end_ns };
    COPY(item.span.text, service->def->name);
    FORMAT(item.span.origin, "%s:%u", service->def->origin.file, service->def->origin.line);
    return item;
}

/* Longest first. */
static int collect(struct query *query, struct items *items)
{
    /* This process has a copy of its own. */
    struct timeline *timeline = (struct timeline *)query->system->timeline;
    const struct runner *runner = query->system->runner;
    if (runner->command)
        timeline_note_command(timeline, runner->command, runner->began_ns);
    items->list =
        calloc(TIMELINE_STAGES + TIMELINE_COMMANDS + query->system->supervisor->services.count,
               sizeof(struct item));
    if (!items->list)
        return fail_no_memory(&query->failure);
    for (size_t i = 0; i < timeline->stage_count; i++)
        items->list[items->count++] = (struct item){ STAGE, timeline->stages[i] };
    for (size_t i = 0; i < timeline->command_count; i++)
        items->list[items->count++] = (struct item){ COMMAND, timeline->commands[i] };
    vector_each(struct service, service, &query->system->supervisor->services)
        if (service->starts > 0 && (!timeline->booted_ns ||
                                    service->first_started_ns < timeline->booted_ns + AFTERMATH_NS))
            items->list[items->count++] = item_of_service(service);
    qsort(items->list, items->count, sizeof(struct item), longest_first);
    return 0;
}

static void items_as_json(struct report *report, const struct system_view *system,
                          const struct items *items)
{
    const struct timeline *timeline = system->timeline;
    json_open(report, NULL, '{');
    json_seconds(report, "init_began", timeline->began_ns);
    if (timeline->booted_ns)
        json_seconds(report, "boot_ended", timeline->booted_ns);
    json_open(report, "items", '[');
    for (const struct item *item = items->list; item < items->list + items->count; item++) {
        json_open(report, NULL, '{');
        json_string(report, "kind", kind_names[item->kind]);
        json_string(report, "name", item->span.text);
        json_string(report, "origin", *item->span.origin ? item->span.origin : NULL);
        json_seconds(report, "began", item->span.began_ns);
        json_seconds(report, "seconds", length_of(item));
        json_close(report, '}');
    }
    json_close(report, ']');
    chain_report(report, system);
    json_close(report, '}');
}

static const char *summary(const struct timeline *timeline, char text[128])
{
    char kernel[DURATION_SIZE], own[DURATION_SIZE];
    string_format(text, 128, "kernel %s, init %s%s", format_duration(kernel, timeline->began_ns),
                  format_duration(own, (timeline->booted_ns ?: now_ns()) - timeline->began_ns),
                  timeline->booted_ns ? "" : " and still booting");
    return text;
}

int query_blame(struct query *query)
{
    struct items items = { 0 };
    struct table table = { 4, .right_aligned = 1 };
    char text[128];
    if (collect(query, &items) < 0)
        return -ENOMEM;
    if (query->report.json) {
        items_as_json(&query->report, query->system, &items);
    } else {
        report_printf(&query->report, BOLD, "%s\n", summary(query->system->timeline, text));
        for (const struct item *item = items.list;
             item < items.list + items.count && length_of(item) >= MILLISECOND; item++) {
            table_add(&table, PLAIN, "%s", format_duration(text, length_of(item)));
            table_add(&table, FAINT, "%s", kind_names[item->kind]);
            table_add(&table, PLAIN, "%.*s", LABEL_LENGTH_MAX, item->span.text);
            table_add(&table, FAINT, "%s", item->span.origin);
        }
        table_print(&table, &query->report);
        chain_report(&query->report, query->system);
    }
    free(items.list);
    return 0;
}

struct canvas {
    struct buffer *out;
    int64_t began_ns, length_ns;
    int y;
};

static int x_of(const struct canvas *canvas, int64_t ns)
{
    return LABEL_WIDTH + (int)(MIN(MAX(ns - canvas->began_ns, 0), canvas->length_ns) * PLOT_WIDTH /
                               canvas->length_ns);
}

static void draw_text(const struct canvas *canvas, int x, int y, const char *class,
                      const char *text)
{
    size_t length = strlen(text);
    bool is_cut = length > LABEL_LENGTH_MAX && equal(class, "label");
    for (length = is_cut ? LABEL_LENGTH_MAX - 1 : length;
         (text[length] & 0xc0) == 0x80 && length > 0;)
        length--;
    buffer_printf(canvas->out, "<text x=\"%d\" y=\"%d\" class=\"%s\">", x, y, class);
    escape_bytes(canvas->out, ESCAPE_XML, text, length);
    buffer_add(canvas->out, is_cut ? "&#8230;</text>\n" : "</text>\n");
}

static void draw_bar(const struct canvas *canvas, int64_t from_ns, int64_t to_ns, const char *class)
{
    int x = x_of(canvas, from_ns);
    buffer_printf(canvas->out,
                  "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"12\" class=\"%s\"/>\n", x,
                  canvas->y + 3, MAX(x_of(canvas, to_ns) - x, 2), class);
}

/* Steps of 1, 2 or 5 times a power of ten, ten at most. */
static void draw_axis(const struct canvas *canvas, int height)
{
    char text[DURATION_SIZE];
    int64_t step = MILLISECOND;
    for (int i = 0; canvas->length_ns / step > 10; i++)
        step = i % 3 == 1 ? step * 5 / 2 : step * 2;
    for (int64_t ns = 0; ns <= canvas->length_ns; ns += step) {
        int x = x_of(canvas, canvas->began_ns + ns);
        buffer_printf(canvas->out, "<path d=\"M%d %dV%d\" stroke=\"#e3e6ea\"/>\n", x, TOP,
                      height - 8);
        draw_text(canvas, x, TOP - 6, "tick", format_duration(text, ns));
    }
}

static void draw_items(struct canvas *canvas, const struct items *items)
{
    static const char *const headings[] = { "Stages", "Slowest commands",
                                            "Services: starting, then running" };
    char text[DURATION_SIZE];
    for (const struct item *item = items->list; item < items->list + items->count;
         item++, canvas->y += ROW_HEIGHT) {
        if (item == items->list || item->kind != item[-1].kind) {
            draw_text(canvas, 12, canvas->y + 19, "heading", headings[item->kind]);
            canvas->y += ROW_HEIGHT + 6;
        }
        draw_text(canvas, LABEL_WIDTH - 8, canvas->y + 13, "label", item->span.text);
        if (item->until_ns > item->span.ended_ns)
            draw_bar(canvas, item->span.ended_ns, item->until_ns, "running");
        draw_bar(canvas, item->span.began_ns, item->span.ended_ns, kind_names[item->kind]);
        if (length_of(item) >= MILLISECOND)
            draw_text(canvas, x_of(canvas, item->span.ended_ns) + 6, canvas->y + 13, "time",
                      format_duration(text, length_of(item)));
    }
}

int query_chart(struct query *query)
{
    const struct timeline *timeline = query->system->timeline;
    struct items all = { 0 };
    if (query->report.json)
        return query_blame(query);
    if (collect(query, &all) < 0)
        return -ENOMEM;
    struct items items = { all.list, 0 };
    int64_t end_ns = timeline->booted_ns ?: now_ns();
    for (size_t i = 0, commands = 0; i < all.count; i++) {
        if (all.list[i].kind == COMMAND && ++commands > CHARTED_COMMANDS)
            continue;
        items.list[items.count++] = all.list[i];
        end_ns = MAX(
            end_ns, MIN(all.list[i].span.ended_ns, (timeline->booted_ns ?: end_ns) + AFTERMATH_NS));
    }
    qsort(items.list, items.count, sizeof(struct item), in_chart_order);

    struct canvas canvas = { &query->report.out, timeline->began_ns,
                             MAX(end_ns - timeline->began_ns, MILLISECOND), TOP };
    int height = TOP + (int)(items.count + 4) * ROW_HEIGHT + 16;
    char text[128];
    buffer_printf(canvas.out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
                  "font-family=\"sans-serif\" font-size=\"11\">\n"
                  "<style>text{fill:#24292f}.title{font-size:15px}.title,.heading{font-weight:bold}"
                  ".label{text-anchor:end}"
                  ".tick{text-anchor:middle}.tick,.time{fill:#57606a}.stage{fill:#4c78a8}.command{"
                  "fill:#e8913a}"
                  ".service{fill:#3f9150}.running{fill:#cfe8d3}</style>\n<rect width=\"100%%\" "
                  "height=\"100%%\" fill=\"#fff\"/>\n",
                  WIDTH, height);
    draw_text(&canvas, 12, 24, "title", summary(timeline, text));
    draw_axis(&canvas, height);
    draw_items(&canvas, &items);
    buffer_add(canvas.out, "</svg>\n");
    free(all.list);
    return 0;
}
