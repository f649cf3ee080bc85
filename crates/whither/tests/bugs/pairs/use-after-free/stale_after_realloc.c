#include <stdlib.h>

int main(void) {
    char *text = calloc(1, 4), *cursor = text + 1;
    char *larger = realloc(text, 4096);
    if (!larger) { free(text); return 1; }
#ifndef FAULTY
    cursor = larger + 1;
#endif
    *cursor = 'a';
    free(larger);
}
