#include <stdlib.h>

int main(void) {
    int *number = calloc(1, sizeof *number);
#ifdef FAULTY
    free(number);
#endif
    int value = *number;
#ifndef FAULTY
    free(number);
#endif
    return value;
}
