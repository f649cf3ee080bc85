// Two mappings of one file are the same memory.
#define _GNU_SOURCE
#include <sys/mman.h>
#include <unistd.h>
#include "alias.h"
static int early, late;
int main(void) {
    int file = memfd_create("ring", 0);
    ftruncate(file, 4096);
    int **one = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    int **other = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    other[1] = &early;
    one[1] = &late;
    MAYALIAS(other[1], &late);
    return 0;
}
