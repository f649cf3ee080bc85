#include <stdio.h>
#include <stdlib.h>

static void count_down(int n) {
    while (n-- > 0) {
        int *cell = malloc(sizeof *cell);
        *cell = n;
        printf("%d\n", *cell);
#ifndef FAULTY
        free(cell);
#endif
    }
}
int main(int argc, char **argv) { count_down(argc + 3); }
