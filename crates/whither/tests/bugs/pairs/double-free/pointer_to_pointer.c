#include <stdlib.h>
#include <string.h>

static void clear(char **text) {
    free(*text);
#ifndef FAULTY
    *text = NULL;
#endif
}
int main(void) {
    char *text = strdup("x");
    clear(&text);
    clear(&text);
}
