#include <stdio.h>
#include <stdlib.h>

struct counter { int calls; };
static struct { void (*notify)(void *); void *data; } observers[4];
static int observer_count;

static void subscribe(void (*notify)(void *), void *data) {
    observers[observer_count].notify = notify;
    observers[observer_count++].data = data;
}
static void publish(void) {
    for (int i = 0; i < observer_count; i++) observers[i].notify(observers[i].data);
}
static void count(void *data) { ((struct counter *)data)->calls++; }

int main(void) {
    struct counter *counter = calloc(1, sizeof *counter);
    if (!counter) return 1;
    subscribe(count, counter);
    publish();
    free(counter);
#ifndef FAULTY
    observer_count = 0;
#endif
    publish();
    return 0;
}
