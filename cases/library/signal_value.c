// The value of a queued signal reaches its handler, and sigwaitinfo.
#include <signal.h>
#include <unistd.h>
#include "alias.h"
static int handled, awaited;
static void *volatile seen;
static void handle(int number, siginfo_t *details, void *context) { seen = details->si_value.sival_ptr; }
int main(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, 0);
    sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &handled});
    MAYALIAS(seen, &handled);
    sigset_t blocked;
    siginfo_t details;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR2);
    sigprocmask(SIG_BLOCK, &blocked, 0);
    sigqueue(getpid(), SIGUSR2, (union sigval){.sival_ptr = &awaited});
    sigwaitinfo(&blocked, &details);
    MAYALIAS(details.si_value.sival_ptr, &awaited);
    return 0;
}
