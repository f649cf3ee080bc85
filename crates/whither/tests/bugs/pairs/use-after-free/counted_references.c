#include <stdlib.h>

struct shared { int references, value; };
static void retain(struct shared *it) { it->references++; }
static void release(struct shared *it) { if (--it->references == 0) free(it); }
static int borrow(struct shared *it) { retain(it); release(it); return it->value; }
int main(void) {
    struct shared *it = calloc(1, sizeof *it);
    retain(it);
#ifndef FAULTY
    retain(it);
#endif
    release(it);
    int value = borrow(it);
#ifndef FAULTY
    release(it);
#endif
    return value;
}
