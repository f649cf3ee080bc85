#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char copy[4], *text = strdup("abc");
#ifdef FAULTY
    free(text);
#endif
    memcpy(copy, text, 4);
#ifndef FAULTY
    free(text);
#endif
    puts(copy);
}
