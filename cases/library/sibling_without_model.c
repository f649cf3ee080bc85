// A function without a model (timer_create, vmsplice) keeps a pointer that one with a model gives back.
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>
#include "alias.h"
static int alarm_data, job;
int main(void) {
    sigset_t blocked;
    siginfo_t details;
    timer_t timer;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR2);
    sigprocmask(SIG_BLOCK, &blocked, 0);
    timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGUSR2, .sigev_value.sival_ptr = &alarm_data}, &timer);
    timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, 0);
    sigwaitinfo(&blocked, &details);
    MAYALIAS(details.si_value.sival_ptr, &alarm_data);
    int ends[2], *out = &job, *in = 0;
    pipe(ends);
    vmsplice(ends[1], &(struct iovec){&out, sizeof out}, 1, 0);
    read(ends[0], &in, sizeof in);
    MAYALIAS(in, &job);
    return 0;
}
