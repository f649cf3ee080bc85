// The program replaces the allocator and takes part in a stream, so the C library calls it in unexpected places.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Alignas(16) char arena[1 << 20];
static size_t used;

void *malloc(size_t size) {
    size_t *block = (size_t *)(arena + used);
    used += (size + 31) & ~(size_t)15;
    *block = size;
    return block + 2;
}
void free(void *block) { if (block) ((size_t *)block)[-2] = 0; }
void *calloc(size_t count, size_t size) { return malloc(count * size + 1); }
void *realloc(void *old, size_t size) { return old ? memcpy(malloc(size), old, ((size_t *)old)[-2]) : malloc(size); }

static ssize_t count(void *total, const char *data, size_t size) { return *(int *)total += data[0], size; }

int main(void) {
    static int total;
    char *volatile copy = strdup("text"), direct[] = "passed on as it is";
    copy[0]++;
    FILE *stream = fopencookie(&total, "w", (cookie_io_functions_t){.write = count});
    setvbuf(stream, 0, _IONBF, 0);
    fwrite(direct, 1, sizeof direct, stream);
    fclose(stream);
}
