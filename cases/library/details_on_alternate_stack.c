// The kernel puts what it tells a handler on the stack that the program has named for it.
#include <signal.h>
#include <stddef.h>
#include "alias.h"

static char room[1 << 17];

static void handle(int number, siginfo_t *details, void *context) {
    size_t offset = 0;
    while (room + offset != (char *)details) offset++;
    MAYALIAS(details, room + offset);
}

int main(void) {
    stack_t stack = {.ss_sp = room, .ss_size = sizeof room};
    struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigaltstack(&stack, NULL);
    sigaction(SIGUSR1, &action, NULL);
    return raise(SIGUSR1);
}
