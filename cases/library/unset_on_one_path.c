// A pointer that only one path sets is not `must` with what that path gives it.
#include <stdlib.h>
#include "alias.h"
static int object;
static void set(int **slot, int wanted) { if (wanted) *slot = &object; }
int main(int count, char **words) {
    int **block = malloc(4 * sizeof *block), *local;
    set(block + 2, count > 5);
    NOALIAS(block[2], &object);
    if (count > 5) local = &object;
    NOALIAS(local, &object);
    return 0;
}
