#include <stdlib.h>

static int grow(size_t size) {
    char *buffer = malloc(16);
    if (!buffer) return -1;
    char *larger = realloc(buffer, size);
    if (!larger) {
#ifndef FAULTY
        free(buffer);
#endif
        return -1;
    }
    free(larger);
    return 0;
}
int main(int argc, char **argv) { return grow((size_t)argc << 60) > 0; }
