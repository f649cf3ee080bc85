#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int send_text(char *text, int n) {
    if (n < 2) { free(text); return -1; }
    puts(text);
    return 0;
}
int main(int argc, char **argv) {
    char *text = strdup("x");
#ifdef FAULTY
    send_text(text, argc);
#else
    if (send_text(text, argc) < 0) return 0;
#endif
    free(text);
}
