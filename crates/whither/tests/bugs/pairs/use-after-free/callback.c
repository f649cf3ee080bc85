#include <stdlib.h>

struct event { void (*handle)(struct event *); int code; };
static void last(struct event *event) { free(event); }
static int dispatch(struct event *event) {
#ifndef FAULTY
    int code = event->code;
#endif
    event->handle(event);
#ifdef FAULTY
    return event->code;
#else
    return code;
#endif
}
int main(void) {
    struct event *event = calloc(1, sizeof *event);
    event->handle = last;
    return dispatch(event);
}
