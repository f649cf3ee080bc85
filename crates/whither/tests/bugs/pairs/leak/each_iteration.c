#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    for (int i = 0; i < 10; i++) {
        char *label = malloc(16);
        if (!label) return 1;
        sprintf(label, "%d", i);
        puts(label);
#ifndef FAULTY
        free(label);
#endif
    }
    return 0;
}
