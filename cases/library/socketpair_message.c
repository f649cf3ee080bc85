// An address goes into a socket by sendmsg, and comes back by readv, at another offset.
#include <sys/socket.h>
#include <sys/uio.h>
#include "alias.h"
static int job;
int main(void) {
    int ends[2];
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    struct { long kind; int *job; } sent = {1, &job};
    long kind;
    int *received = 0;
    struct iovec out = {&sent, sizeof sent}, in[] = {{&kind, sizeof kind}, {&received, sizeof received}};
    sendmsg(ends[0], &(struct msghdr){.msg_iov = &out, .msg_iovlen = 1}, 0);
    readv(ends[1], in, 2);
    MAYALIAS(received, &job);
    return 0;
}
