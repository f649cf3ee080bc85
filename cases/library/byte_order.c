// htonl only reorders the bytes of an address.
#include <arpa/inet.h>
#include <stdint.h>
#include "alias.h"
static int x;
int main(void) {
    uintptr_t address = (uintptr_t)&x;
    volatile uint32_t low = htonl(address), high = htonl(address >> 32);
    MAYALIAS((int *)((uintptr_t)ntohl(high) << 32 | ntohl(low)), &x);
    return 0;
}
