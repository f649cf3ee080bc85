/* Each function has one thing that `annotate` must say, or must not. */
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#define APART __attribute__((noinline))

struct pair { int x, y; };
struct big { long words[8]; };
int a, b, c, counter;
atomic_int flag;
volatile int device;

int one(void) { return 1; }
int two(void) { return 2; }
int peek(void) { return c; }
void bump(void) { counter++; }
void publish(void) { atomic_store(&flag, 1); }
void publish_deeper(void) { publish(); }
void poke(void) { device = 1; }
void barrier(void) { __asm__ volatile("" ::: "memory"); }
long scribble(struct big copy) { return ++copy.words[3]; }

APART int separate(int *p, int *q) { *p = 1; *q = 2; return *p; }
APART int fields(int *p, int *q) { *p = 1; *q = 2; return *p; }
APART int sometimes_same(int *p, int *q) { *p = 1; *q = 2; return *p; }
/* Within one call the two differ, but each is the other's in the next. */
int swapped(int *p, int *q) { *p += 1; *q *= 2; return *p; }
int never_runs(int *p, int *q) { *p = 1; *q = 2; return *p; }

APART int only(int (*f)(void)) { return f(); }
APART int either(int (*f)(void)) { return f(); }
APART int other_signature(int (*f)(int)) { return f(5); }
APART int across_plain(int *p, void (*f)(void)) { *p = 3; f(); return *p; }
APART int across_barriers(int *p) { *p = 3; publish_deeper(); poke(); barrier(); return *p; }
APART int across_library(int *p) { *p = 0; strtol("99999999999999999999", 0, 10); return *p == ERANGE; }

int main(int argc, char **argv) {
    struct pair pair;
    struct big big = {{0}};
    printf("%d %d", separate(&a, &b), fields(&pair.x, &pair.y));
    printf(" %d %d", sometimes_same(&a, &b), sometimes_same(&a, &a));
    for (int i = 0; i < argc + 3; i++) {
        swapped(&a, &b);
        swapped(&b, &a);
    }
    printf(" %d %d %d %d", a, b, only(one), either(argc > 1 ? two : peek));
    printf(" %d %d", other_signature((int (*)(int))two), across_plain(&a, bump));
    printf(" %d %d", across_barriers(&b), across_library(&errno));
    scribble(big);
    printf(" %ld\n", big.words[3]);
}
