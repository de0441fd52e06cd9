#include "lib/escape.h"
#include "lib/files.h"
#include "lib/ids.h"
#include "lib/loop.h"
#include "lib/strings.h"
#include "unit.h"

TEST(numbers_are_taken_whole_or_not_at_all)
{
    int64_t value;
    mode_t mode;
    assert_true(parse_seconds("0.25", &value) && value == 250 * MILLISECOND);
    assert_true(parse_seconds("0", &value) && value == 0);
    assert_true(parse_size("16M", &value) && value == 16 << 20);
    assert_true(parse_mode("02750", &mode) && mode == 02750);
    for (const char *const *bad =
             (const char *const[]){ "", ".", "-1", "1s", " 1", "99999999999999999999", NULL };
         *bad; bad++) {
        assert_false(parse_seconds(*bad, &value));
        assert_false(parse_size(*bad, &value));
        assert_false(parse_mode(*bad, &mode));
    }
    assert_false(parse_mode("0688", &mode));
}

TEST(utf8_excludes_overlong_forms_and_surrogates)
{
    assert_true(utf8_is_valid("\xc3\xbc\xe4\xb8\x96\xf0\x9f\x99\x82", 9));
    for (const char *const *bad =
             (const char *const[]){ "\xc0\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\x80",
                                    "\xe4\xb8", NULL };
         *bad; bad++)
        assert_false(utf8_is_valid(*bad, strlen(*bad)));
}

TEST(escaping_leaves_only_text)
{
    static const char *const expected[] = {
        [ESCAPE_TERMINAL] = "\\x1b[m<\"\\xff\\xc2\\x9b\xc3\xbc",
        [ESCAPE_JSON] = "\"\\u001b[m<\\\"\\ufffd\\u009b\xc3\xbc\"",
        [ESCAPE_XML] = "\\x1b[m&#60;&#34;\\xff\\xc2\\x9b\xc3\xbc",
    };
    for (size_t style = 0; style < ARRAY_SIZE(expected); style++) {
        AUTO_BUFFER struct buffer out = { 0 };
        escape_text(&out, style, "\x1b[m<\"\xff\xc2\x9b\xc3\xbc");
        assert_string_equal(out.data, expected[style]);
    }
}

TEST(a_logs_line_keeps_text_and_loses_controls)
{
    char line[] = "a\n\r\x1b\t\xc2\x85\xe2\x80\xa8\x9b\xc3\xbc\xe9\xe2\x80";
    assert_int_equal(mask_controls(line), sizeof(line) - 1);
    assert_string_equal(line, "a???\t??????\xc3\xbc\xe9\xe2?");
}

TEST(a_map_finds_what_is_left_after_removals)
{
    static char keys[500][8];
    struct map map = { 0 };
    for (int i = 0; i < 500; i++)
        assert_true(FORMAT(keys[i], "%d", i) && map_put(&map, keys[i], keys[i]));
    for (int gone = 0; gone < 500; gone++) {
        map_remove(&map, keys[gone]);
        map_remove(&map, keys[gone]);
        assert_int_equal(map.count, 499 - gone);
        for (int i = 0; i < 500; i++)
            assert_ptr_equal(map_get(&map, keys[i]), i > gone ? keys[i] : NULL);
    }
    map_free(&map);
}

static long user_id(const char *name)
{
    struct failure failure;
    uid_t uid;
    return ids_find_user(".", name, &uid, &failure) < 0 ? -1 : (long)uid;
}

static long group_id(const char *name)
{
    struct failure failure;
    gid_t gid;
    return ids_find_group(".", name, &gid, &failure) < 0 ? -1 : (long)gid;
}

TEST(ids_come_from_passwd_then_partitions_then_androids_table)
{
    given_file("/etc/passwd", "audio:x:29:29::/:\nbroken:x::1::/:\n");
    given_file("/vendor/etc/passwd", "vendor_qrtr::2906:2906::/:\nradio::7:7::/:\n");
    assert_int_equal(user_id("audio"), 29);
    assert_int_equal(group_id("audio"), 1005);
    assert_int_equal(user_id("vendor_qrtr"), 2906);
    assert_int_equal(user_id("radio"), 1001);
    assert_int_equal(user_id("broken"), -1);
}

TEST(androids_ids_have_their_numbers)
{
    static const struct {
        const char *name;
        long id;
    } known[] = {
        { "media_rw", 1023 },
        { "logd", 1036 },
        { "cameraserver", 1047 },
        { "reserved_disk", 1065 },
        { "lmkd", 1069 },
        { "thread_network", 1084 },
        { "mmd", 1095 },
        { "shell", 2000 },
        { "readproc", 3009 },
        { "nobody", 9999 },
        { "oem_2901", 2901 },
        { "u0_a1", 10001 },
        { "u10_system", 1001000 },
        { "u1_i5", 190005 },
        { "0x10", 16 },
        { "010", 8 },
        { "-", -1 },
        { "", -1 },
        { "4294967295", -1 },
        { "oem_1000", -1 },
        { "u0_a1_cache", -1 },
    };
    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        assert_int_equal(user_id(known[i].name), known[i].id);
    assert_int_equal(group_id("u0_a1_cache"), 20001);
    assert_int_equal(group_id("all_a7"), 50007);
}

TEST(paths_cannot_leave_their_root)
{
    char path[PATH_MAX];
    given_file("/system/etc/x", "");
    assert_int_equal(symlink("/system/etc", "etc"), 0);
    assert_int_equal(symlink("loop", "loop"), 0);
    assert_int_equal(path_in_root(".", "/../../etc/./x", path), 0);
    assert_string_equal(path, "./system/etc/x");
    assert_int_equal(path_in_root(".", "/loop", path), -ELOOP);
}

static int64_t last_expired;
static unsigned expired_count;

struct numbered_timer {
    struct timer timer;
    int64_t deadline;
};

static void on_expiry(struct timer *timer)
{
    int64_t deadline = CONTAINER_OF(timer, struct numbered_timer, timer)->deadline;
    assert_true(deadline >= last_expired && deadline != 0);
    last_expired = deadline;
    expired_count++;
}

TEST(timers_expire_in_order_however_they_were_moved)
{
    static struct numbered_timer timers[500];
    struct loop loop;
    unsigned seed = 1, armed = 0;
    assert_int_equal(loop_open(&loop), 0);
    for (int i = 0; i < 5000; i++) {
        struct numbered_timer *timer = &timers[(size_t)rand_r(&seed) % ARRAY_SIZE(timers)];
        armed -= timer->deadline != 0;
        timer->deadline = rand_r(&seed) % 4 ? rand_r(&seed) % 1000 + 1 : 0;
        armed += timer->deadline != 0;
        timer->timer.on_expiry = on_expiry;
        loop_set_timer(&loop, &timer->timer, timer->deadline);
    }
    while (loop.earliest)
        loop_turn(&loop, true);
    assert_int_equal(expired_count, armed);
}
