// A socket sends to its own address.
#include <sys/socket.h>
#include <sys/un.h>
#include "alias.h"
int x;
int main(void) {
    int own = socket(AF_UNIX, SOCK_DGRAM, 0), *sent = &x, *received = 0;
    struct sockaddr_un address = {AF_UNIX};
    socklen_t size = sizeof address;
    bind(own, (struct sockaddr *)&address, sizeof address.sun_family);
    getsockname(own, (struct sockaddr *)&address, &size);
    sendto(own, &sent, sizeof sent, 0, (struct sockaddr *)&address, size);
    recv(own, &received, sizeof received, MSG_DONTWAIT);
    MAYALIAS(received, &x);
    return 0;
}
