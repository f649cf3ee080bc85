#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *text = strdup("x");
    free(text);
#ifdef FAULTY
    printf("[%s]\n", text);
#else
    printf("[%p]\n", (void *)text);
#endif
}
