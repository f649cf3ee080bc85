#include <stdlib.h>
#include <string.h>

static void release_both(char *a, char *b) {
    free(a);
#ifdef FAULTY
    free(b);
#else
    if (b != a) free(b);
#endif
}
int main(void) {
    char *text = strdup("x");
    release_both(text, text);
}
