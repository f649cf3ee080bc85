#include <stdlib.h>
#include <string.h>

int main(void) {
    char *text = strdup("x");
    free(text);
#ifdef FAULTY
    free(text);
#endif
}
