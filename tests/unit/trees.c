/* Walks that only look. Those that delete are tested in a guest. */
#include "unit.h"

#include <stdio.h>

#include "lib/strings.h"
#include "lib/trees.h"

#define DEEP "top/1/2/3/4/5/6/7/8/9/10/11/12/13/14/15/16/17/18/19/20"

static struct buffer visited;
static ino_t outside;

static int note_and_swap(struct tree_walk *walk, const struct tree_entry *entry)
{
    (void)walk;
    buffer_printf(&visited, "%s ", entry->path);
    if (equal(entry->name, "folder")) {
        assert_int_equal(rename("top/folder", "moved"), 0);
        assert_int_equal(symlink("../outside", "top/folder"), 0);
    }
    return TREE_GO_ON;
}

TEST(a_walk_does_not_follow_a_link_that_replaces_a_folder)
{
    given_file("/top/folder/own", "");
    given_file("/outside/foreign", "");
    assert_int_equal(tree_walk(&(struct tree_walk){ .visit = note_and_swap }, AT_FDCWD, "top"), 0);
    assert_string_equal(buffer_text(&visited), "top top/folder top/folder/own ");
    assert_int_equal(tree_walk(&(struct tree_walk){ 0 }, AT_FDCWD, "top/folder/"), -EINVAL);
    assert_int_equal(tree_walk(&(struct tree_walk){ 0 }, AT_FDCWD, "top/.."), -EINVAL);
}

static int move_away(struct tree_walk *walk, const struct tree_entry *entry)
{
    (void)walk;
    if (equal(entry->name, "file"))
        assert_int_equal(rename(DEEP, "outside/20"), 0);
    return TREE_GO_ON;
}

static int check_parent(struct tree_walk *walk, const struct tree_entry *entry)
{
    struct stat parent;
    (void)walk;
    assert_int_equal(fstatat(entry->parent, ".", &parent, 0), 0);
    assert_int_not_equal(parent.st_ino, outside);
    return 0;
}

TEST(a_walk_does_not_come_up_elsewhere_from_a_folder_that_was_moved)
{
    struct tree_walk walk = { .visit = move_away, .leave = check_parent };
    struct stat status;
    given_file("/" DEEP "/file", "");
    given_file("/outside/foreign", "");
    assert_int_equal(stat("outside", &status), 0);
    outside = status.st_ino;
    assert_int_equal(tree_walk(&walk, AT_FDCWD, "top"), -ESTALE);
    assert_string_equal(walk.failed_path, DEEP);
}
