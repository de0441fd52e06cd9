#include "init/tools/plan.h"

#include "init/pid1/dry_run.h"
#include "init/tools/offline.h"
#include "lib/strings.h"
#include "lib/usage.h"

static struct offline offline;

static void print_line(enum plan_line_kind kind, const char *text, const struct origin *origin)
{
    static const struct {
        const char *name, *prefix;
        enum tint tint;
    } kinds[] = {
        [PLAN_ACTION] = { "action", "on ", BOLD },
        [PLAN_COMMAND] = { "command", "    ", PLAIN },
        [PLAN_FAILURE] = { "failure", "        fails: ", BAD },
        [PLAN_START] = { "start", "        starts ", GOOD },
        [PLAN_STOP] = { "stop", "        stops ", UNSURE },
        [PLAN_WAIT] = { "wait", "        waits until something sets ", UNSURE },
        [PLAN_ASSUME] = { "assume", "        waits for ", UNSURE },
        [PLAN_HOLD] = { "hold", "holds back ", UNSURE },
    };
    struct report *report = &offline.report;
    char place[256];
    if (origin)
        FORMAT(place, "%s:%u", origin->file, origin->line);
    if (report->json) {
        json_open(report, NULL, '{');
        json_string(report, "kind", kinds[kind].name);
        json_string(report, "text", text);
        json_string(report, "origin", origin ? place : NULL);
        json_close(report, '}');
        return;
    }
    report_printf(report, kinds[kind].tint, "%s%s", kinds[kind].prefix, text);
    report_printf(report, FAINT, origin && kind != PLAN_COMMAND ? "  %s\n" : "\n", place);
}

static int print_plan(void)
{
    log_to_stream("init", -1);
    if (!dry_run_read_config())
        return program_error("out of memory");
    if (offline.report.json) {
        json_close(&offline.report, ']');
        json_open(&offline.report, "steps", '[');
    }
    offline.diagnostics.emit = diagnostics_log;
    if (dry_run_run(print_line) < 0)
        return program_error("out of memory");
    return offline.diagnostics.counts[SEVERITY_ERROR] ? EXIT_FAILURE : EXIT_SUCCESS;
}

int plan_main(int argc, char **argv)
{
    int status = offline_open(&offline, argv);
    (void)argc;
    if (status == EXIT_SUCCESS && offline.files.count > 0)
        status = usage_error("a plan is of a whole tree: give it as --root DIR");
    return offline_close(&offline, status == EXIT_SUCCESS ? print_plan() : status);
}
