#include "lib/heap.h"

#include <signal.h>
#include <sys/wait.h>

#include "unit.h"

TEST(blocks_of_every_size_are_aligned_apart_and_keep_their_content)
{
    static struct {
        unsigned char *bytes;
        size_t size;
    } blocks[251];
    for (size_t step = 0; step < 70000; step++) {
        size_t i = (size_t)random() % ARRAY_SIZE(blocks);
        size_t size = step % 2 ? step / 2 : (size_t)random() % 600;
        if (random() % 2) {
            heap_free(blocks[i].bytes);
            blocks[i].bytes = NULL;
            blocks[i].size = 0;
        }
        unsigned char *bytes = blocks[i].bytes = heap_resize(blocks[i].bytes, size);
        size_t kept = MIN(size, blocks[i].size);
        if (!bytes || (uintptr_t)bytes % 16 != 0)
            abort();
        assert_true(kept == 0 || (bytes[0] == i && memcmp(bytes, bytes + 1, kept - 1) == 0));
        memset(bytes, (int)i, blocks[i].size = size);
    }
    assert_null(heap_allocate(SIZE_MAX));
}

TEST(a_freed_block_is_used_again_and_a_second_free_aborts)
{
    int status;
    void *block = heap_allocate(1000);
    heap_free(block);
    assert_ptr_equal(heap_allocate(990), block);
    heap_free(block);
    if (fork() == 0) {
        heap_free(block);
        _exit(0);
    }
    wait(&status);
    assert_int_equal(WTERMSIG(status), SIGABRT);
}
