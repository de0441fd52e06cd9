#include "init/service/saving.h"

#include "init/rc/kept_definitions.h"
#include "init/service/listeners.h"
#include "init/service/machine.h"
#include "init/service/rechecks.h"
#include "property/protocol.h"

/* No clock reading is this large, and sums of such values cannot overflow. */
#define TIME_MAX (INT64_MAX / 4)

/* After its name, a service's record holds records of its own, so that each can grow. */
enum part_tag {
    PART_SERVICE = 1,
    PART_RUN = 2,
    PART_LISTENER = 3,
    PART_SOCKET_INODES = 4,
};

static RECORD_TABLE(service_fields, struct service, SERVICE_FIELDS) static RECORD_TABLE(
    run_fields, struct run, RUN_FIELDS) static RECORD_TABLE(listener_fields, struct listener,
                                                            LISTENER_FIELDS)

    static void save_part(struct codec *codec, enum part_tag tag, const void *part,
                          const struct record_field *table, int *highest_fd)
{
    char *start = record_begin_inner(codec);
    codec_fields(codec, (void *)part, table);
    record_end_inner(start, codec, tag);
    if (tag != PART_SERVICE)
        record_field_each(field, table)
            if (field->is_descriptor)
                *highest_fd = MAX(*highest_fd, *(const int *)((const char *)part + field->offset));
}

void service_save_parts(struct codec *codec, const char *name, const struct service *service,
                        size_t inode_count, int *highest_fd)
{
    codec_string(codec, &name);
    save_part(codec, PART_SERVICE, service, service_fields(), highest_fd);
    list_each(listener, service->listeners)
        save_part(codec, PART_LISTENER, listener, listener_fields(), highest_fd);
    if (service->run)
        save_part(codec, PART_RUN, service->run, run_fields(), highest_fd);
    if (!service->run || inode_count == 0)
        return;
    char *start = record_begin_inner(codec);
    for (size_t i = 0; i < inode_count; i++)
        codec_integer(codec, &service->run->socket_inodes[i], sizeof(uint32_t));
    record_end_inner(start, codec, PART_SOCKET_INODES);
}

void service_save(struct codec *codec, const struct service *service, int *highest_fd)
{
    const struct run *run = service->run;
    service_save_parts(codec, service->def->name, service,
                       run && run->def->sockets ? run->def->descriptor_count : 0, highest_fd);
}

const char *saved_service_name(struct codec record)
{
    const char *name;
    codec_string(&record, &name);
    return name && strlen(name) <= SERVICE_NAME_MAX && !property_name_fault(name) ? name : NULL;
}

/* The strings are copied. Times are checked here, as all else that is this wide is a time. */
static int load_part(struct codec record, void *part, const struct record_field *table)
{
    int error = 0;
    codec_fields(&record, part, table);
    record_field_each(field, table) {
        void *member = (char *)part + field->offset;
        if (field->size == sizeof(int64_t) && *(uint64_t *)member > TIME_MAX)
            error = error ?: -EBADMSG;
        if (field->size == 0 && *(char **)member && !(*(char **)member = strdup(*(char **)member)))
            error = -ENOMEM;
    }
    return error ?: record.failed ? -EBADMSG : 0;
}

/* The state of an earlier release does not have the definition of a run that a reload changed. */
static const struct service_def *definition_for(struct supervisor *supervisor, const char *name,
                                                struct codec run_record)
{
    static char *unknown_program[] = { "?", NULL };
    struct config *config = supervisor->config;
    const struct service *service = map_get(&supervisor->by_name, name);
    struct run saved;
    codec_fields(&run_record, &saved, run_fields());
    const struct service_def *def = config_definition_of(config, name, saved.fingerprint);
    if (def)
        return def;
    struct service_def stand_in;
    service_def_init(&stand_in, name, unknown_program, (struct origin){ "(removed)", 1 });
    return config_keep_definition(config, supervisor->reader, service ? service->def : &stand_in,
                                  saved.fingerprint) < 0
               ? NULL
               : config_definition_of(config, name, saved.fingerprint);
}

static int load_run(struct service *service, const struct service_def *def, struct codec record)
{
    if (service->run || !def)
        return -EBADMSG;
    struct run *run = service->run = run_create(service, def);
    int error = run ? load_part(record, run, run_fields()) : -ENOMEM;
    if (error == 0 &&
        ((unsigned)run->phase >= PHASE_COUNT || (unsigned)run->result >= RESULT_COUNT))
        return -EBADMSG;
    return error;
}

static int load_parts(struct service *service, const struct service_def *def, struct codec stream)
{
    struct codec part;
    struct listener *listener;
    uint32_t tag;
    int error = record_next(&stream, &tag, &part) && tag == PART_SERVICE
                    ? load_part(part, service, service_fields())
                    : -EBADMSG;
    while (error == 0 && record_next(&stream, &tag, &part)) {
        if (tag == PART_RUN)
            error = load_run(service, def, part);
        else if (tag == PART_LISTENER)
            error = (listener = listener_add(service))
                        ? load_part(part, listener, listener_fields())
                        : -ENOMEM;
        else if (tag == PART_SOCKET_INODES && service->run)
            for (size_t i = 0; i < service->run->def->descriptor_count; i++)
                codec_integer(&part, &service->run->socket_inodes[i], sizeof(uint32_t));
    }
    bool is_sound = (unsigned)service->goal < GOAL_COUNT &&
                    (unsigned)service->reason < REASON_COUNT &&
                    (unsigned)service->result < RESULT_COUNT &&
                    (service->run ? service->goal <= GOAL_RESTART : service->goal != GOAL_RUN);
    return error ?: is_sound ? 0 : -EBADMSG;
}

int service_load(struct supervisor *supervisor, struct codec record)
{
    const char *name;
    const struct service_def *def = NULL;
    struct codec part;
    uint32_t tag;
    codec_string(&record, &name);
    for (struct codec stream = record; !def && record_next(&stream, &tag, &part);)
        if (tag == PART_RUN && !(def = definition_for(supervisor, name, part)))
            return -ENOMEM;
    struct service *service = map_get(&supervisor->by_name, name);
    if (!service && !def)
        return 0;
    if (!service && !(service = supervisor_add_removed(supervisor, def)))
        return -ENOMEM;
    service_free_state(service);
    int error = load_parts(service, def, record);
    service->was_changed = true;
    if (error < 0) {
        service_free_state(service);
        codec_fields(&(struct codec){ record.end, record.end, .reading = true }, service,
                     service_fields());
        service->goal = GOAL_DISABLED;
    }
    return error;
}

static void claim_part(void *part, const struct record_field *table, int (*claim)(int fd))
{
    record_field_each(field, table) {
        int *fd = (int *)((char *)part + field->offset);
        if (field->is_descriptor && claim(*fd) < 0)
            *fd = 0;
    }
}

bool supervisor_resume(struct supervisor *supervisor, int (*claim)(int fd))
{
    bool has_former_definitions = false;
    vector_each(struct service, service, &supervisor->services) {
        if (!service->was_changed)
            continue;
        if (service->run)
            claim_part(service->run, run_fields(), claim);
        list_each(listener, service->listeners)
            claim_part(listener, listener_fields(), claim);
        supervisor->system->resume(service);
        service_resume(service);
        has_former_definitions |= service->is_removed || service_is_outdated(service);
    }
    if (!has_former_definitions)
        supervisor_recheck_all(supervisor);
    return has_former_definitions;
}
