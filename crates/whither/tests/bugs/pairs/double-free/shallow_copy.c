#include <stdlib.h>
#include <string.h>

struct item { char *name; int count; };
int main(void) {
    struct item a = {strdup("a"), 1}, b = a;
#ifndef FAULTY
    b.name = strdup(a.name);
#endif
    free(a.name);
    free(b.name);
}
