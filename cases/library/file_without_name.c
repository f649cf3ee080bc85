// Only the program itself can read what it writes to a file from O_TMPFILE.
#define _GNU_SOURCE
#include <fcntl.h>
#include <unistd.h>
#include "alias.h"
int x;
int main(void) {
    int file = open(".", O_TMPFILE | O_RDWR, 0600), *sent = &x, *received = 0;
    write(file, &sent, sizeof sent);
    pread(file, &received, sizeof received, 0);
    MAYALIAS(received, &x);
    return 0;
}
