#include <stdlib.h>

int main(void) {
    char *text = malloc(4), *same = text;
    free(text);
#ifndef FAULTY
    same = NULL;
#endif
    free(same);
}
