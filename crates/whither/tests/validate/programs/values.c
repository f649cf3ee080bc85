// Addresses that travel in aggregates, vectors, atomics, variadic calls, integers and assembly code.
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define KEEP __attribute__((noinline))
static int a, b, c, d, e;
static volatile int one = 1, four = 4;
KEEP static void touch(int *p) { ++*p; }
// A function of its own for each use, so that one set cannot hide a fault in another.
#define TOUCH(p) (++*(volatile int *)(p))

struct two { int *first, *second; };
struct big { long pad[3]; int *p; double d; int *q[2]; };
struct mixed { float f; int *p; };
KEEP struct two swap(struct two in) { return (struct two){in.second, in.first}; }
KEEP struct big pass(struct big in) { in.q[one] = in.p; return in; }
KEEP struct mixed mix(struct mixed in) { in.f++; return in; }

KEEP static void each(int count, ...) {
    va_list list, again;
    va_start(list, count);
    va_copy(again, list);
    while (count--) TOUCH(va_arg(again, int *));
    va_end(again), va_end(list);
}
KEEP static void structs(int count, ...) {
    va_list list;
    va_start(list, count);
    TOUCH(va_arg(list, struct big).p);
    TOUCH(va_arg(list, struct two).second);
    TOUCH((uintptr_t)(va_arg(list, __int128) >> 64));
    va_end(list);
}

static void aggregates(void) {
    TOUCH(swap((struct two){&a, &b}).first);
    TOUCH(pass((struct big){.p = &c}).q[1]);
    TOUCH(mix((struct mixed){1, &d}).p);
    each(9, &a, &a, &a, &a, &a, &a, &a, &a, &b);
    structs(1, (struct big){.p = &c}, (struct two){&a, &d}, (__int128)(uintptr_t)&e << 64);
}

typedef uintptr_t words __attribute__((vector_size(16)));
typedef unsigned char bytes __attribute__((vector_size(16)));
typedef uint32_t halves __attribute__((vector_size(16)));
KEEP words turn(words in) { return __builtin_shufflevector(in, in, 1, 0); }
KEEP bytes turn_bytes(bytes in) { return __builtin_shufflevector(in, in, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7); }
KEEP void reverse(int **restrict to, int **restrict from, int count) { for (int i = 0; i < count; i++) to[i] = from[count - 1 - i]; }
KEEP void spread(int **to, int *from, int count) { for (int i = 0; i < count; i++) to[i] = from + i; }

static void vectors(void) {
    words pair = {(uintptr_t)&a, (uintptr_t)&b};
    TOUCH(turn(pair)[0]);
    TOUCH(((words)turn_bytes((bytes)pair))[one]);
    halves parts = (halves)turn(pair);
    TOUCH(parts[2] | (uint64_t)parts[3] << 32);
    int numbers[16] = {0}, *forward[16], *backward[16];
    spread(forward, numbers, 4 * four);
    reverse(backward, forward, 4 * four);
    TOUCH(backward[3]);
}

static _Atomic(int *) slot;
static _Atomic uintptr_t tagged;
static _Atomic struct two both;
static _Atomic struct big whole;
static void atomics(void) {
    int *expected = &b, numbers[4] = {0};
    atomic_store(&slot, &a);
    atomic_compare_exchange_strong(&slot, &expected, &c);
    TOUCH(expected);
    TOUCH(atomic_exchange(&slot, numbers));
    atomic_fetch_add(&slot, 2);
    TOUCH(atomic_load(&slot));
    atomic_fetch_or(&tagged, (uintptr_t)&d | 1);
    TOUCH(tagged & ~(uintptr_t)1);
    atomic_store(&both, ((struct two){&a, &e}));
    struct two pair = atomic_exchange(&both, ((struct two){&b, &b}));
    TOUCH(pair.second);
    atomic_store(&whole, ((struct big){.p = &c}));
    struct big copy = atomic_load(&whole);
    TOUCH(copy.p);
}

KEEP uint32_t swapped(uint32_t half) { return __builtin_bswap32(half); }
KEEP uint32_t rotated(uint32_t half, int by) { return __builtin_rotateleft32(half, by); }
KEEP double boxed(int *p) { double box; memcpy(&box, &p, sizeof p); return box; }
struct packed { char tag; int *p; } __attribute__((packed));
struct bits { uintptr_t address : 48, mark : 16; };
static void integers(void) {
    uintptr_t address = (uintptr_t)&a, other = (uintptr_t)&b;
    TOUCH(swapped(swapped(address)) | (uint64_t)swapped(swapped(address >> 32)) << 32);
    TOUCH(rotated(rotated(other, 4), 28) | (uint64_t)rotated(rotated(other >> 32, 4), 28) << 32);
    volatile uintptr_t link = address ^ other, distance = (char *)&d - (char *)&c;
    TOUCH(link ^ address);
    TOUCH((uintptr_t)&c + distance);
    double box = boxed(&e);
    int *out;
    memcpy(&out, &box, sizeof out);
    TOUCH(out);
    volatile struct packed tight = {1, &c};
    TOUCH(tight.p);
    volatile struct bits field = {(uintptr_t)&d, 7};
    TOUCH((uintptr_t)field.address);
}

int *named_in_assembly = &e;
static void assembly(void) {
    int *p = &a, *q;
    __asm__("" : "+r"(p));
    TOUCH(p);
    __asm__("" : "=rm"(q) : "0"(&b));
    TOUCH(q);
#ifdef __x86_64__
    __asm__("movq named_in_assembly(%%rip), %0" : "=r"(q));
    TOUCH(q);
    __asm__("movq %1, %0" : "=m"(q) : "r"(&c));
    TOUCH(q);
#endif
}

static void arrays(void) {
    for (int round = 1; round < 4; round++) {
        int *row[round * four];
        row[round] = &a;
        touch(row[round]);
        each(1, &b);
    }
    int *made = __builtin_alloca(four * sizeof(int));
    made[one] = 0;
    char *huge = calloc(1 << 26, 1);
    huge[four << 20] = huge[(1 << 26) - one];
    free(huge);
}

int main(void) {
    aggregates(), vectors(), atomics(), integers(), assembly(), arrays();
}
