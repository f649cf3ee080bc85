#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>

static void run(int n) {
    char *text;
    if (asprintf(&text, "%d", n) < 0) return;
    puts(text);
#ifndef FAULTY
    free(text);
#endif
}
int main(int argc, char **argv) { run(argc); }
