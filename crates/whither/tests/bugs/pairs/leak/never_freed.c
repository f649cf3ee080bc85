#include <stdio.h>
#include <stdlib.h>

static void greet(const char *name) {
    char *line = malloc(64);
    if (line == NULL) return;
    snprintf(line, 64, "hello %.20s", name);
    puts(line);
#ifndef FAULTY
    free(line);
#endif
}
int main(int argc, char **argv) { greet(argv[0]); }
