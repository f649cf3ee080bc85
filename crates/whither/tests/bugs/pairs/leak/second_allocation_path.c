#include <stdlib.h>

static int merge(int n) {
    int *left = malloc(n * sizeof *left);
    if (!left) return -1;
    int *right = n > 3 ? malloc(n * sizeof *right) : NULL;
    if (!right) {
#ifndef FAULTY
        free(left);
#endif
        return -1;
    }
    free(left);
    free(right);
    return 0;
}
int main(int argc, char **argv) { return merge(argc) > 0; }
