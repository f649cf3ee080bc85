#include <stdio.h>
#include <stdlib.h>

static char *describe(int n) {
    char *text = malloc(16);
    if (text) sprintf(text, "%d", n);
    return text;
}
int main(int argc, char **argv) {
#ifdef FAULTY
    puts(describe(argc));
#else
    char *text = describe(argc);
    puts(text);
    free(text);
#endif
}
