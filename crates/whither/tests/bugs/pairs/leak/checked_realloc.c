#include <stdlib.h>

static void *checked(void *block) {
    if (!block) abort();
    return block;
}
static void *resize(void *block, size_t size) { return checked(realloc(block, size)); }
static void run(size_t size) {
    char *buffer = resize(NULL, 1);
    buffer = resize(buffer, size + 1);
#ifndef FAULTY
    free(buffer);
#endif
}
int main(int argc, char **argv) { run(argc); }
