// A handler is told the address whose access failed.
#include <signal.h>
#include <sys/mman.h>
#include "alias.h"
static void *volatile told;
static void handle(int number, siginfo_t *details, void *context) {
    told = details->si_addr;
    mprotect(told, 4096, PROT_READ | PROT_WRITE);
}
int main(void) {
    volatile char *page = mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, 0);
    *page = 1;
    MAYALIAS(told, (void *)page);
    return 0;
}
