#include <stdlib.h>

static double *new_row(int index, size_t length) { return index == 3 ? NULL : calloc(length, sizeof(double)); }

static double **new_matrix(int rows, size_t length) {
    double **matrix = malloc(rows * sizeof(double *));
    if (!matrix) return NULL;
    for (int i = 0; i < rows; i++) {
        matrix[i] = new_row(i, length);
        if (!matrix[i]) {
#ifndef FAULTY
            while (i-- > 0) free(matrix[i]);
#endif
            free(matrix);
            return NULL;
        }
    }
    return matrix;
}
int main(int argc, char **argv) {
    double **matrix = new_matrix(argc + 4, 3);
    if (!matrix) return 0;
    for (int i = 0; i < argc + 4; i++) free(matrix[i]);
    free(matrix);
    return 1;
}
