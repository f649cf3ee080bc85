#include <stdlib.h>

static int *current;
static void stop(void) {
    free(current);
#ifndef FAULTY
    current = NULL;
#endif
}
static int peek(void) { return current ? *current : 0; }
int main(void) {
    current = calloc(1, sizeof *current);
    stop();
    return peek();
}
