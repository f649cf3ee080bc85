/* The run-time part of `whither validate`, for Linux with glibc. It knows nothing of any analysis: it logs what
 * happens, as facts about numbered sites and classes of memory.
 *
 * It prints nothing, keeps no descriptor, takes no lock and leaves errno alone. It calls the C library only for
 * what a program does not define for itself, since the program's own `open` or `strlen` would call back into it. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef uint32_t u32;
typedef uint64_t u64;

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define HOT static inline __attribute__((always_inline))
#define COLD static __attribute__((noinline))
#define PROBE __attribute__((visibility("hidden")))
#define COUNT(array) (sizeof(array) / sizeof *(array))
/* Keeps stores in order as a signal handler on the same thread sees them. */
#define IN_ORDER() __atomic_signal_fence(__ATOMIC_SEQ_CST)

/* Written for each program: SITES, FIRST_PATH, FUNCTIONS, MODULES(X), LOG_FOLDER and LOG_NAME. */
#include "program.h"

HOT u64 scatter(u64 key) { return key * 0x9e3779b97f4a7c15u; }

/* Zeroed memory, which costs nothing until it is touched. Null if there is none. */
static void *reserve(u64 size) {
    int saved = errno;
    long start = syscall(SYS_mmap, 0L, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1L, 0L);
    errno = saved;
    return start == -1 ? 0 : (void *)start;
}

#include "log.c"
#include "shadow.c"
#include "frames.c"
#include "heap.c"
#include "probes.c"

/* What follows `prefix` in `text`, or null. */
static const char *after(const char *prefix, const char *text) {
    while (*prefix && *prefix == *text) prefix++, text++;
    return *prefix ? 0 : text;
}

/* Null under Valgrind, which replaces the allocator so that no block would be seen. */
static const char *log_folder(char **environment) {
    const char *folder = LOG_FOLDER, *value;
    for (; environment && *environment; environment++) {
        if ((value = after("WHITHER_LOG=", *environment)) && *value) folder = value;
        for (value = after("LD_PRELOAD=", *environment); value && *value; value++)
            if (after("vgpreload", value)) return 0;
    }
    return folder;
}

/* Runs before the program's constructors. Until it has, and if there is no log, the probes do nothing. */
__attribute__((constructor(1))) static void start(int count, char **arguments, char **environment) {
    int saved = errno;
    const char *folder = log_folder(environment);
    if (folder && open_log(folder) && !pthread_key_create(&thread_key, end_thread)) {
        started = 1;
#define REGISTER_PROCESS(module) __whither_process_##module();
        MODULES(REGISTER_PROCESS)
    }
    errno = saved;
}
