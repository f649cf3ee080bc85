// Code that the loader, assembly code or the compiler's own code runs, and names that stand for others.
#include <stddef.h>
#include <stdlib.h>

#define TOUCH(p) (++*(volatile int *)(p))
static int a, b, c, d;
static int *volatile early = &a, *volatile listed = &a, *volatile late = &a;

__attribute__((constructor(200))) static void construct(void) { early = &b; }
__attribute__((destructor)) static void destruct(void) { TOUCH(late); }
static void initialise(int count, char **arguments) { listed = arguments[0][0] ? &c : &b; }
static void finalise(void) { TOUCH(late); }
__attribute__((section(".init_array"), used)) static void (*before)(int, char **) = initialise;
__attribute__((section(".fini_array"), used)) static void (*after)(void) = finalise;

static int *identity(int *p) { return p; }
static int *(*resolve(void))(int *) { return identity; }
int *chosen(int *) __attribute__((ifunc("resolve")));
int *second_name(int *) __attribute__((alias("identity")));
int *table[2] = {&a, &d};
extern int *same_table[2] __attribute__((alias("table")));
__attribute__((weak)) int *missing(void);

struct entry { void (*run)(int *); int *argument; };
static void run(int *p) { TOUCH(p); }
__attribute__((section("entries"), used)) static struct entry first = {run, &a}, second = {run, &b};
extern struct entry __start_entries[], __stop_entries[];

#ifdef __x86_64__
__attribute__((used)) void from_assembly(int *p) { TOUCH(p); }
__asm__(".text\n.globl trampoline\ntrampoline: jmp from_assembly");
void trampoline(int *);
#else
#define trampoline run
#endif

void *memcpy(void *to, const void *from, size_t size) {
    for (size_t n = 0; n < size; n++) ((volatile char *)to)[n] = ((const char *)from)[n];
    return to;
}
struct large { int *p; char rest[4000]; } original = {&c}, copy;

__attribute__((noinline)) static int *last(int *p, int count) { return count ? p : &a; }
__attribute__((noinline)) static int *jump(int *p, int count) { __attribute__((musttail)) return last(p, count + 1); }

int main(int count, char **arguments) {
    int *(*volatile through)(int *) = chosen;
    TOUCH(early), TOUCH(listed);
    TOUCH(chosen(&a)), TOUCH(through(&b)), TOUCH(second_name(&c)), TOUCH(same_table[count]);
    if (missing) TOUCH(missing());
    for (struct entry *entry = __start_entries; entry < __stop_entries; entry++) entry->run(entry->argument);
    trampoline(&d);
    copy = original;
    TOUCH(*(int *volatile *)&copy.p);
    TOUCH(jump(&b, count));
    late = &d;
}
