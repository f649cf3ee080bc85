#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int step(char *text, int n) {
    if (n < 2) { free(text); return 1; }
    return 0;
}
int main(int argc, char **argv) {
    char *text = strdup("x");
    int status = step(text, argc);
    if (status != 0) puts("failed");
#ifdef FAULTY
    puts(text);
#else
    if (status == 0) puts(text);
#endif
    if (status == 0) free(text);
}
