#include <stdlib.h>

struct counter { long total; };
static void bump(struct counter *counter) { counter->total++; }
static void finish(struct counter *counter) { free(counter); }
int main(void) {
    struct counter *counter = calloc(1, sizeof *counter);
#ifdef FAULTY
    finish(counter);
#endif
    bump(counter);
#ifndef FAULTY
    finish(counter);
#endif
}
