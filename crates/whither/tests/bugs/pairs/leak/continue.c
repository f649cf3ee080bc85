#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void odd(int n) {
    for (int i = 0; i < n; i++) {
        char *text = strdup("x");
        if (i % 2 == 0) {
#ifndef FAULTY
            free(text);
#endif
            continue;
        }
        puts(text);
        free(text);
    }
}
int main(int argc, char **argv) { odd(argc + 4); }
