#include <stdlib.h>

static int make(int n, char **out) {
    if (n > 5) return -1;
    *out = malloc(8);
    return *out ? 0 : -2;
}
static int run(int n) {
    char *text;
    if (make(n, &text) != 0) return 1;
    text[0] = 0;
#ifndef FAULTY
    free(text);
#endif
    return 0;
}
int main(int argc, char **argv) { return run(argc); }
