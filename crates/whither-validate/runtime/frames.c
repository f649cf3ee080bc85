/* Each thread's calls and locals, kept beside its stack so that `longjmp` and exceptions cannot damage them. */

enum { HEAP_DEPTH = 8, STACK_DEPTH = 3, MAX_FRAMES = 1 << 20, MAX_LOCALS = 1 << 20, NEIGHBOURS = 64, CALLS_AT_ONCE = 1 << 12 };

/* The last execution of a site on this thread. */
typedef struct {
    u64 address;
    u32 call;
    int until_sample;
    /* One bit, by a hash, for each writer that it has met since its last sample. */
    u64 writers;
} Visit;
typedef struct { u64 start, size; } Local;
/* The `site` of a function that a model replaces. What it calls is part of the library that it stands for. */
enum { MUTED = 1 << 30 };

typedef struct {
    /* The call that this frame is making. The instrumented code writes these two. */
    u64 callee;
    u32 site;
    /* Tells this call from all others. */
    u32 call;
    /* The call site that entered it, or 0 if a library or a signal did. */
    u32 entered_by;
    u32 first_local;
    /* Null in the frame of a call that is not watched. */
    Visit *visits;
} Frame;

typedef struct {
    Frame *top;
    u32 local_count, next_call;
    Visit visits[NEIGHBOURS + SITES + NEIGHBOURS];
    Frame frames[MAX_FRAMES];
    Local locals[MAX_LOCALS];
} Thread;

static __thread Thread *thread __attribute__((tls_model("initial-exec")));
static pthread_key_t thread_key;
static Frame unwatched;

#define DECLARE(module) void __whither_process_##module(void), __whither_thread_##module(void);
MODULES(DECLARE)

/* The class of a block made at `site` in `frame`, named by at most `depth` sites. */
HOT u32 class_of_path(u32 site, Frame *frame, u32 depth) {
    /* A tag and a class share a word, which no thread can see half of. */
    enum { CLASS_BITS = 26 };
    static u64 known[1 << 14];
    u64 hash = scatter(site);
    u32 length = 1;
    for (Frame *at = frame; length < depth && at->entered_by; at--, length++) hash = scatter((hash >> 29 | hash << 35) ^ at->entered_by);
    u64 *slot = &known[hash >> 50], entry = __atomic_load_n(slot, __ATOMIC_RELAXED), tag = hash >> 12 << CLASS_BITS;
    if (LIKELY(entry && !((entry ^ tag) >> CLASS_BITS))) return entry ^ tag;
    u32 path = 0;
    while (--length) path = intern(PATH, (frame - (length - 1))->entered_by, path, 0);
    u32 class = FIRST_PATH + intern(PATH, site, path, depth == STACK_DEPTH);
    __atomic_store_n(slot, tag | class, __ATOMIC_RELAXED);
    return class;
}

HOT int starts_block(u64 address, u32 class) {
    Cell cell = peek(address);
    return class_in(cell) == class && !cell.offset;
}

/* Marks a new block, and notes whether the last one from its site is still alive. */
HOT void begin_block(u32 site, u32 class, u64 start, u64 size) {
    Visit *last = &thread->visits[NEIGHBOURS + site];
    if (last->address != start && last->call && starts_block(last->address, last->call) &&
        is_fresh(scatter((u64)last->call << 32 | class)))
        note_classes(TOGETHER, last->call, class, 1);
    last->address = start, last->call = class;
    mark(start, size, class);
}

HOT void push_local(u64 start, u64 size) {
    if (thread->local_count == MAX_LOCALS) return give_up();
    Local *local = &thread->locals[thread->local_count++];
    IN_ORDER();
    *local = (Local){start, size};
}

HOT void end_locals(Thread *self, u32 kept) {
    while (self->local_count > kept) {
        Local *local = &self->locals[self->local_count - 1];
        mark(local->start, local->size, UNFILLED);
        local->size = 0;
        IN_ORDER();
        self->local_count--;
    }
}

/* If the program's own destructors run after this, they start the thread's record again. */
static void end_thread(void *record) {
    end_locals(record, 0);
    thread = 0;
    syscall(SYS_munmap, record, sizeof(Thread));
}

COLD Thread *begin_thread(void) {
    if (!started || lost) return 0;
    Thread *made = reserve(sizeof(Thread));
    if (!made) return give_up(), (Thread *)0;
    made->top = made->frames;
    IN_ORDER();
    thread = made;
    pthread_setspecific(thread_key, made);
#define REGISTER_THREAD(module) __whither_thread_##module();
    MODULES(REGISTER_THREAD)
    return made;
}

PROBE void __whither_global(u32 class, u64 start, u64 size, u32 thread_local) {
    mark(start, size, class);
    if (thread_local) push_local(start, size);
}

/* `site` is 0 for a function that a model replaces. */
PROBE Frame *__whither_enter(u32 site, u64 function) {
    static u32 calls;
    Thread *self = thread;
    if (!LIKELY(self) && !(self = begin_thread())) return &unwatched;
    Frame *caller = self->top, *frame = caller + 1;
    if (frame == self->frames + MAX_FRAMES) return give_up(), &unwatched;
    if (caller->site == MUTED) return &unwatched;
    if (self->next_call % CALLS_AT_ONCE == 0) self->next_call = __atomic_fetch_add(&calls, CALLS_AT_ONCE, __ATOMIC_RELAXED) + 1;
    u32 entered_by = caller->callee == function ? caller->site : 0;
    Visit *visits = self->visits + NEIGHBOURS;
    caller->callee = 0;
    self->top = frame;
    IN_ORDER();
    *frame = (Frame){.call = self->next_call++, .entered_by = entered_by, .first_local = self->local_count, .visits = visits};
    if (!site) frame->site = MUTED;
    else if (!LIKELY(visits[site].address)) visits[site].address = function, note(ENTERED, site, 0, 0, 1);
    return frame;
}

PROBE void __whither_leave(Frame *frame) {
    if (!frame->visits) return;
    end_locals(thread, frame->first_local);
    IN_ORDER();
    thread->top = frame - 1;
}

PROBE void __whither_resume(Frame *frame) {
    if (frame->visits && thread->top > frame) __whither_leave(frame + 1);
}

PROBE void __whither_local(Frame *frame, u32 site, u64 start, u64 size) {
    if (!frame->visits) return;
    push_local(start, size);
    begin_block(site, class_of_path(site, frame, STACK_DEPTH), start, size);
}

/* Ends the variable-length arrays below the stack pointer. */
PROBE void __whither_shrink(Frame *frame, u64 stack) {
    while (frame->visits && thread->local_count > frame->first_local && thread->locals[thread->local_count - 1].start < stack)
        end_locals(thread, thread->local_count - 1);
}
