// The library's own records come from the program's malloc.
#define _GNU_SOURCE
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "alias.h"
static _Alignas(16) char arena[1 << 20];
static char *last, *next = arena;
void *malloc(size_t size) { last = next; next += (size + 15) & ~15ul; return last; }
void free(void *block) {}
void *calloc(size_t n, size_t size) { return malloc(n * size); }
void *realloc(void *old, size_t size) { char *block = malloc(size); return old ? memmove(block, old, size) : block; }
int main(void) {
    DIR *folder = opendir(".");
    MAYALIAS(folder, last);
    FILE *file = fopen("/dev/null", "r");
    MAYALIAS(file, last);
    return 0;
}
