#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void run(int early) {
    char *text = strdup("x");
    if (early) free(text);
    puts("work");
#ifdef FAULTY
    free(text);
#else
    if (!early) free(text);
#endif
}
int main(int argc, char **argv) { run(argc); }
