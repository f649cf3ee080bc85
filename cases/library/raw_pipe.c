// A pipe that a raw system call makes carries addresses like any other.
#include <sys/syscall.h>
#include <unistd.h>
#include "alias.h"
int x;
int main(void) {
    int ends[2], *sent = &x, *received = 0;
    syscall(SYS_pipe2, ends, 0);
    write(ends[1], &sent, sizeof sent);
    read(ends[0], &received, sizeof received);
    MAYALIAS(received, &x);
    return 0;
}
