#include "init/boot/kernel_properties.h"

#include "pretend.h"

#define EXPECT_PROPERTY(name, value) assert_string_equal(pretend_property(name), value)
#define DT "/proc/device-tree/firmware/android"

static void import(void)
{
    pretend_start("");
    kernel_properties_import(&pretend.store, ".");
    boot_properties_derive(&pretend.store);
}

TEST(the_device_tree_beats_the_command_line_which_beats_bootconfig)
{
    given_file(DT "/compatible", "android,firmware");
    given_file(DT "/hardware", "tree");
    given_file(DT "/vendor,key", "v");
    given_file(
        "/proc/cmdline",
        "androidboot.hardware=line androidboot.mode=factory2 androidboot.x=\"a b\" other=1\n");
    given_file("/proc/bootconfig",
               "androidboot.mode = \"config\"\nandroidboot.list = \"a\", \"b c\"\n");
    import();
    EXPECT_PROPERTY("ro.hardware", "tree");
    EXPECT_PROPERTY("ro.boot.vendor.key", "v");
    EXPECT_PROPERTY("ro.boot.compatible", "(unset)");
    EXPECT_PROPERTY("ro.bootmode", "factory2");
    EXPECT_PROPERTY("ro.factorytest", "2");
    EXPECT_PROPERTY("ro.boot.x", "a b");
    EXPECT_PROPERTY("ro.boot.list", "a,b c");
    EXPECT_PROPERTY("ro.kernel.other", "(unset)");
    EXPECT_PROPERTY("ro.serialno", "(unset)");
}

TEST(cpuinfo_names_the_board_if_nothing_else_does)
{
    given_file("/proc/cpuinfo", "CPU revision\t: 9\nHardware\t: Tuna Board\nRevision\t: 001a\n");
    given_file(DT "/compatible", "other");
    given_file(DT "/hardware", "tree");
    import();
    EXPECT_PROPERTY("ro.hardware", "tunaboard");
    EXPECT_PROPERTY("ro.revision", "26");
    EXPECT_PROPERTY("ro.bootmode", "unknown");
}
