#include <stdlib.h>

static char *cache;
static void flush(void) {
    free(cache);
#ifndef FAULTY
    cache = NULL;
#endif
}
int main(void) {
    cache = malloc(8);
    flush();
    flush();
}
