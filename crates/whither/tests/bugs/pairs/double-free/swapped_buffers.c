#include <stdlib.h>
#include <string.h>

static int evolve(int steps) {
    char *now = calloc(16, 1), *next = calloc(16, 1);
    if (!now || !next) {
        free(now);
        free(next);
        return -1;
    }
    while (steps-- > 0) {
        for (int i = 1; i < 16; i++) next[i] = now[i - 1] + 1;
        char *old = now;
        now = next;
#ifndef FAULTY
        next = old;
#endif
    }
    int last = now[15];
    free(now);
    free(next);
    return last;
}
int main(int argc, char **argv) { return evolve(argc + 2) < 0; }
