// A thread may read any value and write at any time. What it only reads, and its own locals, still take strong updates.
#include <pthread.h>
#include "alias.h"

struct box { int *item; };
static int a, b, c;
static int *only_read;

static void *work(void *given) {
    struct box own, *shared = given;
    own.item = &a;
    own.item = &b;
    MUSTALIAS(own.item, &b);
    MAYALIAS(only_read, &a);
    shared->item = &c;
    MAYALIAS(shared->item, &b);
    return 0;
}

int main(void) {
    pthread_t thread;
    struct box shared = {&a};
    pthread_create(&thread, 0, work, &shared);
    only_read = &a;
    only_read = &b;
    MUSTALIAS(only_read, &b);
    shared.item = &b;
    MAYALIAS(shared.item, &c);
    return pthread_join(thread, 0);
}
