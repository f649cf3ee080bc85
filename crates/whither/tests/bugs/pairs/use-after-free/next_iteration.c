#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    char *text = strdup("x");
    for (int i = 0; i < argc + 2; i++) {
        puts(text);
        free(text);
#ifndef FAULTY
        text = strdup("y");
#endif
    }
#ifndef FAULTY
    free(text);
#endif
}
