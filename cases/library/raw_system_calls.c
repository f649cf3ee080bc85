// A raw write and a raw read carry an address through a pipe.
#include <sys/syscall.h>
#include <unistd.h>
#include "alias.h"
static int job;
int main(void) {
    int ends[2], *out = &job, *in = 0;
    pipe(ends);
    syscall(SYS_write, ends[1], &out, sizeof out);
    syscall(SYS_read, ends[0], &in, sizeof in);
    MAYALIAS(in, &job);
    return 0;
}
