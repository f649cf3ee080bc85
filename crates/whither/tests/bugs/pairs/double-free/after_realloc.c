#include <stdlib.h>

int main(void) {
    char *small = malloc(4), *large = realloc(small, 4096);
#ifdef FAULTY
    free(small);
#else
    if (!large) free(small);
#endif
    free(large);
}
