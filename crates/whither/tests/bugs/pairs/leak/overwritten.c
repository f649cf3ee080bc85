#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void twice(const char *text) {
    char *copy = strdup(text);
    puts(copy);
#ifndef FAULTY
    free(copy);
#endif
    copy = strdup("again");
    puts(copy);
    free(copy);
}
int main(int argc, char **argv) { twice(argv[0]); }
