#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *checked(void *block) {
    if (!block) exit(2);
    return block;
}
static void *allocate(size_t size) { return checked(malloc(size)); }
static char *duplicate(const char *text) { return strcpy(allocate(strlen(text) + 1), text); }
static void release(void *block) { free(block); }
static void show(const char *text) {
    char *copy = duplicate(text);
    puts(copy);
#ifndef FAULTY
    release(copy);
#endif
}
int main(int argc, char **argv) { show(argv[0]); }
