#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc < 2) {
        char *usage = malloc(strlen(argv[0]) + 8);
        if (!usage) return 2;
        sprintf(usage, "%s FILE", argv[0]);
        puts(usage);
#ifndef FAULTY
        free(usage);
#endif
    }
    puts("done");
    return 0;
}
