#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *name(int n) {
    char *text = strdup("x");
    if (n < 2) {
        free(text);
#ifndef FAULTY
        return NULL;
#endif
    }
    return text;
}
int main(int argc, char **argv) {
    char *text = name(argc);
    if (text) puts(text);
    free(text);
}
