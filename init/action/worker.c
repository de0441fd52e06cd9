#include "init/action/worker.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "init/process/mount_namespaces.h"
#include "lib/expand.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "property/tools.h"

#define REQUEST_SIZE_MAX (sizeof(struct request) + PATH_MAX + 2 * STATEMENT_MAX)
#define VENDOR_CHANNEL_FD 3

struct request {
    const struct command_spec *spec; /* of use only to a fork */
    unsigned line;
    int log_level;
    char words[]; /* the file, the keyword, the arguments */
};

enum reply_kind {
    REPLY_DONE,
    REPLY_PUBLISH,
    REPLY_TRIGGER,
    REPLY_REBOOT,
};

struct reply {
    enum reply_kind kind;
    int error;
    char name[128];
    struct failure text;
};

/* Set in a worker only. */
static int channel_to_init = -1;
static const struct area *shared_area;

static void send_reply(enum reply_kind kind, int error, const char *name, const char *text)
{
    struct reply reply = { .kind = kind, .error = error };
    COPY(reply.name, name);
    COPY(reply.text.text, text);
    send(channel_to_init, &reply, sizeof(reply), MSG_NOSIGNAL);
}

void worker_publish(const char *name, const char *value)
{
    send_reply(REPLY_PUBLISH, 0, name, value);
}

void worker_trigger(const char *event)
{
    send_reply(REPLY_TRIGGER, 0, event, "");
}

void worker_request_reboot(const char *request)
{
    send_reply(REPLY_REBOOT, 0, request, "");
}

/* The store's own index stopped at the fork; the area is live. */
static const char *get_live_property(const struct property_source *source, const char *name)
{
    static char scratch[PROPERTY_VALUE_SIZE];
    const struct area_record *record = area_find(shared_area, name);
    (void)source;
    return record ? area_value(shared_area, record, scratch, NULL) : NULL;
}

const struct property_source *worker_properties(const struct command_call *call)
{
    static const struct property_source live = { get_live_property };
    const struct property_store *store = call->runner->runners->store;
    shared_area = &store->writer.area;
    return store->contexts.info ? &system_properties : &live;
}

/* `commands` is NULL in a fork. */
static int serve_request(struct command_call call, const struct request *request, size_t size,
                         const struct command_set *commands)
{
    struct vector args = { 0 };
    const char *keyword = request->words + strlen(request->words) + 1;
    const struct command_spec *spec = commands ? command_find(commands, keyword) : request->spec;
    bool listed = spec;
    for (const char *word = keyword + strlen(keyword) + 1; word < (const char *)request + size;
         word += strlen(word) + 1)
        listed &= vector_push(&args, (void *)word);
    call.origin = (struct origin){ request->words, request->line };
    call.count = args.count;
    listed &= vector_push(&args, NULL);
    call.args = (char **)args.items;
    log_set_level(request->log_level);
    int error = listed ? spec->run(&call) : fail_no_memory(call.failure);
    vector_free(&args);
    return error;
}

/* `refusal` is why it could not get into the vendor's domain, or 0. */
static _Noreturn void serve(struct command_call call, const struct command_set *commands,
                            int refusal)
{
    static SPARSE union {
        struct request request;
        char bytes[REQUEST_SIZE_MAX];
    } message;
    signal(SIGPIPE, SIG_IGN);
    for (ssize_t size; (size = recv(channel_to_init, &message, sizeof(message), 0)) > 0;) {
        call.failure->text[0] = '\0';
        int error = refusal < 0 ? fail(call.failure, "cannot enter " VENDOR_DOMAIN ": %s",
                                       strerror(-refusal))
                                : serve_request(call, &message.request, (size_t)size, commands);
        send_reply(REPLY_DONE, error, "", call.failure->text);
    }
    _exit(EXIT_SUCCESS);
}

void worker_serve_as_vendor(const struct command_set *commands)
{
    struct failure failure;
    if (getppid() != 1 || fcntl(VENDOR_CHANNEL_FD, F_GETFD) < 0)
        return;
    prctl(PR_SET_NAME, "init-vendor");
    log_to_kmsg("init");
    security_read_file_labels();
    channel_to_init = VENDOR_CHANNEL_FD;
    serve((struct command_call){ .failure = &failure, .for_vendor = true }, commands, 0);
}

static int enter_vendor_domain(const struct runners *runners)
{
    store_unmap(runners->store);
    if (!security_lacks_rule(NULL, VENDOR_DOMAIN, "process", "dyntransition"))
        return security_enter_domain(VENDOR_DOMAIN);
    if (dup2(channel_to_init, VENDOR_CHANNEL_FD) < 0 || fcntl(VENDOR_CHANNEL_FD, F_SETFD, 0) < 0)
        return -errno;
    return security_label_next_exec(VENDOR_DOMAIN)
               ?: or_errno(execl("/proc/self/exe", "init", VENDOR_WORKER_ARGUMENT, NULL));
}

static void finish(struct runner *runner, int error, struct failure *failure)
{
    const struct command *command = runner->command;
    struct failure unused;
    if (command->spec->then)
        command->spec->then(&(struct command_call){ runner->runners->context, runner,
                                                    command->origin, runner->words + 1,
                                                    .failure = &unused });
    runner_finish(runner, error, failure);
}

static bool is_at_work(const struct worker *worker)
{
    const struct runner *runner = worker->runner;
    return runner->wait == WAIT_WORKER && worker == &runner->workers[runner->is_for_vendor];
}

static void on_reply(struct helper *helper, void *bytes, size_t size)
{
    struct worker *worker = CONTAINER_OF(helper, struct worker, helper);
    struct runner *runner = worker->runner;
    struct runners *runners = runner->runners;
    struct reply reply = { REPLY_DONE, -ECHILD, "", { "the process that ran it died" } };
    if (size == sizeof(reply))
        memcpy(&reply, bytes, size);
    else
        helper_dismiss(helper);
    if (!is_at_work(worker))
        return;
    reply.name[sizeof(reply.name) - 1] = reply.text.text[sizeof(reply.text.text) - 1] = '\0';
    runners->queue->cause = runner->cause;
    if (reply.kind == REPLY_DONE)
        finish(runner, reply.error, &reply.text);
    else if (reply.kind == REPLY_PUBLISH && !runner->is_for_vendor)
        store_publish(runners->store, reply.name, reply.text.text);
    else if (reply.kind == REPLY_TRIGGER && !runner->is_for_vendor)
        queue_trigger(runners->queue, reply.name);
    else if (reply.kind == REPLY_REBOOT && !runner->is_for_vendor)
        store_set(runners->store, "sys.powerctl", reply.name, &reply.text);
    runners->queue->cause = (struct cause){ .kind = CAUSE_INIT };
}

static void on_worker_end(struct helper *helper, int result)
{
    (void)result;
    on_reply(helper, NULL, 0);
}

static const struct helper_kind worker_kind = { "init-worker", on_reply, on_worker_end };

static int start_worker(struct command_call *call, struct worker *worker)
{
    const struct runners *runners = call->runner->runners;
    int namespace = call->for_vendor ? mount_namespace_for_vendor(runners->namespaces) : 0;
    pid_t pid = helper_start(&worker->helper, &worker_kind, runners->loop, &namespace, 1);
    if (pid == 0) {
        channel_to_init = worker->helper.channel.fd;
        if (namespace)
            setns(namespace, CLONE_NEWNS);
        serve(*call, NULL, call->for_vendor ? enter_vendor_domain(runners) : 0);
    }
    worker->is_adopted = false;
    return explain(call->failure, pid, "cannot start a process for it");
}

struct helper *worker_in_use(struct runner *runner)
{
    return &runner->workers[runner->is_for_vendor].helper;
}

void worker_adopt(struct runner *runner, int channel, pid_t pid, bool for_vendor)
{
    struct failure unused;
    runner->is_for_vendor = for_vendor;
    runner->workers[for_vendor].is_adopted = true;
    if (helper_adopt(worker_in_use(runner), &worker_kind, runner->runners->loop, pid, channel) <
            0 ||
        expand_words(runner->command->words, &runner->runners->store->source, &runner->arena,
                     &runner->words, &unused) < 0)
        worker_dismiss(runner);
}

int worker_delegate(struct command_call *call, const struct command_spec *spec)
{
    struct runner *runner = call->runner;
    AUTO_BUFFER struct buffer request = { 0 };
    buffer_append(&request, &(struct request){ spec, call->origin.line, log_get_level() },
                  offsetof(struct request, words));
    buffer_printf(&request, "%.4000s%c%s%c", call->origin.file, '\0', spec->name ?: "", '\0');
    for (char **arg = call->args; *arg; arg++)
        buffer_append(&request, *arg, strlen(*arg) + 1);
    if (request.failed)
        return fail_no_memory(call->failure);
    struct worker *worker = &runner->workers[runner->is_for_vendor = call->for_vendor];
    /* An adopted one may have its code at other addresses than ours. */
    if (worker->is_adopted)
        helper_dismiss(&worker->helper);
    int error = worker->helper.pid ? 0 : start_worker(call, worker);
    if (error < 0)
        return error;
    if (send(worker->helper.channel.fd, request.data, request.length, MSG_DONTWAIT | MSG_NOSIGNAL) <
        0) {
        error = fail_errno(call->failure, "cannot hand it to the worker");
        worker_dismiss(runner);
        return error == -EPIPE ? -EAGAIN : error;
    }
    runner->wait = WAIT_WORKER;
    return 0;
}

void worker_dismiss(struct runner *runner)
{
    for (size_t i = 0; i < ARRAY_SIZE(runner->workers); i++)
        helper_dismiss(&runner->workers[i].helper);
}

void worker_kill(struct runner *runner)
{
    helper_kill(worker_in_use(runner));
    worker_dismiss(runner);
}
