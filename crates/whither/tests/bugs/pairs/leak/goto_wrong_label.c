#include <stdlib.h>

static int load(int n) {
    int status = -1;
    char *a = malloc(8), *b;
    if (!a) goto out;
    b = malloc(8);
    if (!b) goto free_a;
#ifdef FAULTY
    if (n < 2) goto free_a;
#else
    if (n < 2) goto free_b;
#endif
    status = 0;
free_b:
    free(b);
free_a:
    free(a);
out:
    return status;
}
int main(int argc, char **argv) { return load(argc) > 0; }
