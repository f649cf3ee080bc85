#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int run(int mode) {
    char *text = strdup("1,2");
    switch (mode) {
    case 0:
        puts(text);
        break;
    case 1:
#ifndef FAULTY
        free(text);
#endif
        return 0;
    default:
        puts("other");
    }
    free(text);
    return 1;
}
int main(int argc, char **argv) { return run(argc); }
