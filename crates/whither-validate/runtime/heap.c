/* Stands in for the allocator, to see every block: those that libraries make too. A block is named by the calls
 * of the program that were under way. These definitions are weak, so a program may have its own. */

#define REPLACES __attribute__((weak))

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

static void *allocated(void *block, u64 size) {
    Frame *frame = thread ? thread->top : 0;
    if (frame && frame->site == MUTED) frame--;
    if (block && frame && frame->site) begin_block(frame->site, class_of_path(frame->site, frame, HEAP_DEPTH), (u64)block, size);
    return block;
}

static void *from_malloc(void *block) { return allocated(block, malloc_usable_size(block)); }

/* Ends the life of a block, before another thread can be given its bytes. Returns its class. */
static u32 released(void *block, u64 size) {
    u32 class = class_in(peek((u64)block));
    if (block) mark((u64)block, size, UNFILLED);
    return class;
}

/* A resized block keeps its class: programs go on using the old pointers if it did not move. */
static void resized(void *block, u64 size, u32 class) {
    if (class == FOREIGN) return;
    mark((u64)block, size, class);
    if (is_fresh(key_of(RESIZED, 0, class))) note_classes(RESIZED, class, 0, 1);
}

REPLACES void *malloc(size_t size) { return from_malloc(__libc_malloc(size)); }
REPLACES void *calloc(size_t count, size_t size) { return from_malloc(__libc_calloc(count, size)); }
REPLACES void *memalign(size_t alignment, size_t size) { return from_malloc(__libc_memalign(alignment, size)); }
REPLACES void *aligned_alloc(size_t alignment, size_t size) { return from_malloc(__libc_memalign(alignment, size)); }
REPLACES void *valloc(size_t size) { return from_malloc(__libc_memalign(getpagesize(), size)); }

REPLACES int posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || alignment & (alignment - 1)) return EINVAL;
    void *block = from_malloc(__libc_memalign(alignment, size));
    return block ? (*result = block, 0) : ENOMEM;
}

REPLACES void free(void *block) {
    released(block, malloc_usable_size(block));
    __libc_free(block);
}

REPLACES void *realloc(void *old, size_t size) {
    if (!old) return from_malloc(__libc_malloc(size));
    u32 class = released(old, malloc_usable_size(old));
    void *block = __libc_realloc(old, size), *alive = block || !size ? block : old;
    if (alive) resized(alive, malloc_usable_size(alive), class);
    return block;
}

static u64 whole_pages(u64 size) { return (size + PAGE - 1) / PAGE * PAGE; }

static void *map(void *wanted, size_t size, int protection, int flags, int file, off_t offset) {
    void *block = (void *)syscall(SYS_mmap, wanted, size, (long)protection, (long)flags, (long)file, offset);
    int is_new = block != MAP_FAILED && !(flags & MAP_FIXED && class_in(peek((u64)block)) != FOREIGN);
    return is_new ? allocated(block, whole_pages(size)) : block;
}

REPLACES __attribute__((alias("map"))) void *mmap(void *, size_t, int, int, int, off_t);
REPLACES __attribute__((alias("map"))) void *mmap64(void *, size_t, int, int, int, off64_t);

REPLACES int munmap(void *block, size_t size) {
    if ((u64)block % PAGE == 0) released(block, whole_pages(size));
    return syscall(SYS_munmap, block, size);
}

REPLACES void *mremap(void *old, size_t old_size, size_t size, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    void *wanted = flags & MREMAP_FIXED ? va_arg(rest, void *) : 0;
    va_end(rest);
    u32 class = released(old, whole_pages(old_size));
    void *block = (void *)syscall(SYS_mremap, old, old_size, size, (long)flags, wanted);
    if (block == MAP_FAILED) resized(old, whole_pages(old_size), class);
    else resized(block, whole_pages(size), class);
    return block;
}

/* The result of a call whose model makes a block. It may lie inside what `malloc` gave, or come from a pool. */
PROBE void __whither_block(Frame *frame, u64 start, u64 size) {
    if (!frame->visits || start < LOWEST_ADDRESS || start >> 48) return;
    u32 class = class_of_path(frame->site, frame, HEAP_DEPTH);
    if (!starts_block(start, class)) mark(start, size, class);
}
