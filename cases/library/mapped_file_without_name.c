// What is written to a file is in its mappings, and what is stored in a shared mapping is in the file.
#define _GNU_SOURCE
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
#include "alias.h"
int x, y;
int main(void) {
    int file = memfd_create("pages", 0), *sent = &x, *received = 0;
    write(file, &sent, sizeof sent);
    int **copy = mmap(0, 4096, PROT_READ, MAP_PRIVATE, file, 0);
    MAYALIAS(*copy, &x);
    int **pages = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    MAYALIAS(*pages, &x);
    *pages = &y;
    pread(file, &received, sizeof received, 0);
    MAYALIAS(received, &y);
    return 0;
}
