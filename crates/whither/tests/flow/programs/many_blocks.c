// Memory that takes no strong updates is still seen in order: not before the write, nor in another branch.
#include <stdlib.h>
#include "alias.h"

static int a, b, c;
static int *table[4];
static int *noise[4];

static void touch(int index) { noise[index] = table[index]; }
static int **make(void) { return calloc(1, sizeof(int *)); }
static int **two(int ***first) { *first = make(); return make(); }

int main(int argc, char **argv) {
    table[argc & 3] = &a;
    touch(0);
    NOALIAS(table[1], &b);
    if (argc > 1) {
        table[argc & 3] = &b;
    } else {
        NOALIAS(table[1], &b);
        table[argc & 3] = &c;
    }
    touch(1);
    MAYALIAS(table[1], &a);
    MAYALIAS(table[1], &b);

    int **first, **second = two(&first);
    *first = &a;
    *first = &b;
    *second = &c;
    MUSTALIAS(*first, &b);
    MUSTALIAS(*second, &c);
}
