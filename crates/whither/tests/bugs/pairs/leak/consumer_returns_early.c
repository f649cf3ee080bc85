#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void consume(char *text) {
#ifdef FAULTY
    if (strlen(text) < 3) return;
#else
    if (strlen(text) < 3) { free(text); return; }
#endif
    puts(text);
    free(text);
}
int main(void) { consume(strdup("a")); }
