#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void run(int verbose, int quiet) {
    char *note = NULL;
    if (verbose) note = strdup("note");
    puts("work");
#ifdef FAULTY
    if (quiet) free(note);
#else
    if (verbose) free(note);
#endif
}
int main(int argc, char **argv) { run(argc, argc - 1); }
