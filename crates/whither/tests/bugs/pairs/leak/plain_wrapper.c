#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *allocate(size_t size) {
    void *block = malloc(size);
    if (!block) abort();
    return block;
}
static void fill(char *text) { strcpy(text, "ok"); }
static int run(int n) {
    char *text = allocate(8);
    fill(text);
#ifdef FAULTY
    if (n == 1) return 0;
#else
    if (n == 1) { free(text); return 0; }
#endif
    puts(text);
    free(text);
    return 1;
}
int main(int argc, char **argv) { return run(argc); }
