#include <stdio.h>
#include <stdlib.h>

static int format(char *buffer, size_t size, int value) { return snprintf(buffer, size, "%020d", value) < (int)size; }

static int show(int value) {
    size_t size = 4;
    int status = -1;
    char *buffer = NULL;
again:
    if (size > 8) goto done;
    buffer = malloc(size);
    if (!buffer) goto done;
    if (!format(buffer, size, value)) {
        free(buffer);
#ifndef FAULTY
        buffer = NULL;
#endif
        size *= 2;
        goto again;
    }
    status = puts(buffer);
done:
    free(buffer);
    return status;
}
int main(int argc, char **argv) { return show(argc) != -1; }
