#include <stdlib.h>

static void run(int rows) {
    int **table = malloc(rows * sizeof *table);
    if (!table) return;
    for (int i = 0; i < rows; i++) table[i] = calloc(4, sizeof(int));
#ifndef FAULTY
    for (int i = 0; i < rows; i++) free(table[i]);
#endif
    free(table);
}
int main(int argc, char **argv) { run(argc + 4); }
