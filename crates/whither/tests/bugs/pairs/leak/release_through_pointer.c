#include <stdlib.h>

struct hooks { void *(*allocate)(size_t); void (*release)(void *); };
static const struct hooks plain = {malloc, free};
static void run(const struct hooks *hooks) {
    int *number = hooks->allocate(sizeof *number);
    if (!number) return;
    *number = 1;
#ifndef FAULTY
    hooks->release(number);
#endif
}
int main(void) { run(&plain); }
