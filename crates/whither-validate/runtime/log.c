/* The log: one file that all runs, processes and threads map and add to. A fact is in the file as soon as it is
 * noted, so nothing is lost to `_exit`, `exec` or a crash.
 *
 * Each site has a hash trie of records, which grows by compare-and-swap. A file of zeros is an empty log.
 * src/log.rs reads it. */

enum Kind {
    PATH = 1,      /* A class of blocks: made at `site`, below the path `a`. With `b`, on the stack. */
    ENTERED,       /* A function was entered. */
    NEAR,          /* An access touched class `a` at offset 64 * `b` + bit. */
    FAR,           /* An access touched class `a` at offset `b`. */
    OVERLAP,       /* An access touched a byte that site `a` wrote. Bit 1: in the same call. */
    EQUAL,         /* In one call, an access and site `a` + bit used the same address. */
    DIFFERENT,     /* The same, with different addresses. */
    CALLED,        /* An indirect call reached class `a`. */
    SAME_FUNCTION, /* The functions of classes `a` and `b` have one address. */
    TOGETHER,      /* Two blocks, of classes `a` and `b`, lived at once. */
    RESIZED,       /* A block of class `a` changed its size. */
    EDGE,          /* Class `a` held a pointer to class `b` in word `bit`; the last bit stands for all further words. */
    CALL_READ,     /* During a call, class `a` was read at offset 64 * `b` + bit. */
    CALL_WROTE,    /* The same, written. */
    COMPARED,      /* The arguments of a marker were different (bit 0) or equal (bit 1). */
};

typedef struct { u32 children[4], kind, site, a, b; u64 bits; } Record;
typedef struct { u32 first, samples; } Root;
typedef struct {
    u32 used, backed, runs, incomplete;
    Root roots[SITES];
    Record records[];
} Log;

enum { CHUNK = 1 << 16, MAX_RECORDS = 1 << 24 };

static Log *shared;
static u32 mapped_records;
static char log_path[4096];
static int started;
/* This process has lost track of its memory, so what it sees can no longer be trusted. */
static int lost;

static void give_up(void) {
    lost = 1;
    if (shared) shared->incomplete = 1;
}

/* Makes the file hold `count` records by writing the last byte of the last, which is never used. Unlike
 * `ftruncate`, this cannot shrink a file that another process has just grown. */
static int extend(long file, u32 count) {
    u64 size = sizeof(Log) + (u64)count * sizeof(Record);
    struct { u64 soft, hard; } limit = {-1, -1};
    syscall(SYS_prlimit64, 0L, (long)RLIMIT_FSIZE, 0L, &limit);
    return size <= limit.soft && syscall(SYS_pwrite64, file, "", 1L, size - 1) == 1;
}

static long open_file(void) { return syscall(SYS_openat, (long)AT_FDCWD, log_path, (long)(O_RDWR | O_CREAT | O_CLOEXEC), 0666L); }

static char *append(char *end, const char *text) {
    while (*text && end < log_path + sizeof log_path - 1) *end++ = *text++;
    return end;
}

static int open_log(const char *folder) {
    char *end = append(log_path, folder);
    syscall(SYS_mkdirat, (long)AT_FDCWD, log_path, 0777L);
    append(end, "/" LOG_NAME);
    long file = open_file(), start = -1;
    if (file < 0) return 0;
    if (syscall(SYS_lseek, file, 0L, (long)SEEK_END) > (long)sizeof(Log) || extend(file, CHUNK))
        for (u32 count = MAX_RECORDS; start == -1 && count >= CHUNK; count /= 2) {
            u64 size = sizeof(Log) + (u64)count * sizeof(Record);
            start = syscall(SYS_mmap, 0L, size, (long)(PROT_READ | PROT_WRITE), (long)MAP_SHARED, file, 0L);
            mapped_records = count;
        }
    syscall(SYS_close, file);
    if (start == -1) return 0;
    shared = (Log *)start;
    __atomic_fetch_add(&shared->runs, 1, __ATOMIC_RELAXED);
    return 1;
}

/* The index of an unused record, or 0 if the log cannot grow. */
static u32 new_record(void) {
    u32 index;
    do index = __atomic_add_fetch(&shared->used, 1, __ATOMIC_RELAXED);
    while (index % CHUNK == CHUNK - 1);
    if (index >= mapped_records) return 0;
    if (index < CHUNK || index < shared->backed) return index;
    int saved = errno;
    u32 count = index - index % CHUNK + CHUNK;
    long file = open_file();
    int grown = file >= 0 && extend(file, count);
    if (file >= 0) syscall(SYS_close, file);
    errno = saved;
    if (grown) shared->backed = count;
    return grown ? index : 0;
}

/* The index of the one record with these fields; 0 if there can be none. */
static u32 intern(enum Kind kind, u32 site, u32 a, u32 b) {
    if (lost || !shared) return 0;
    u32 *link = &shared->roots[site].first, made = 0;
    for (u64 route = scatter(scatter((u64)a << 32 | b) >> 8 ^ kind);; route = route << 2 | route >> 62) {
        u32 index = __atomic_load_n(link, __ATOMIC_ACQUIRE);
        if (!index) {
            if (!made && !(made = new_record())) return give_up(), 0;
            shared->records[made] = (Record){.kind = kind, .site = site, .a = a, .b = b};
            if (__atomic_compare_exchange_n(link, &index, made, 0, __ATOMIC_RELEASE, __ATOMIC_ACQUIRE)) return made;
        }
        if (index >= mapped_records) return give_up(), 0;
        Record *record = &shared->records[index];
        if (record->a == a && record->b == b && record->kind == kind) return index;
        link = &record->children[route >> 62];
    }
}

/* Adds bits to a fact. Returns the bits that it had before; all of them if it cannot be logged. */
static u64 note(enum Kind kind, u32 site, u32 a, u32 b, u64 bits) {
    u32 index = intern(kind, site, a, b);
    if (!index) return -1;
    u64 *known = &shared->records[index].bits, before = __atomic_load_n(known, __ATOMIC_RELAXED);
    if (bits & ~before) __atomic_fetch_or(known, bits, __ATOMIC_RELAXED);
    return before;
}

/* A fact about classes alone, which hangs from whichever root spreads such facts out. */
static u64 note_classes(enum Kind kind, u32 a, u32 b, u64 bits) { return note(kind, a % SITES, a, b, bits); }

/* This process's memory of what is in the log already. A race between threads can only make it skip a fact. */
typedef struct { u64 key, bits; } Known;
static Known known_places[1 << 15], known_edges[1 << 13];
static u64 known_keys[1 << 15];

#define SLOT(table, key) (&(table)[scatter(key) >> (64 - __builtin_ctzl(COUNT(table)))])

/* For a fact of one bit. `b` has at most 32 bits, and `site` 24. */
HOT u64 key_of(enum Kind kind, u32 site, u32 b) { return (u64)kind << 56 | (u64)site << 32 | b; }

/* Whether this process has not met the key lately. */
HOT int is_fresh(u64 key) {
    u64 *slot = SLOT(known_keys, key);
    return *slot != key && (*slot = key, 1);
}
