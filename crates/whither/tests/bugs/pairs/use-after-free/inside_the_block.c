#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *line = strdup("key=value"), *sign = strchr(line, '=');
#ifdef FAULTY
    free(line);
#endif
    if (sign) puts(sign + 1);
#ifndef FAULTY
    free(line);
#endif
}
