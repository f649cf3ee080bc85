// A signal handler can jump from between any two stores.
#include <setjmp.h>
#include <signal.h>
#include "alias.h"

static sigjmp_buf recovery;
static int before, between, after;
static int *volatile slot;

static void recover(int number) { siglongjmp(recovery, 1); }

static void younger(void) {
    int *local[1];
    local[0] = &before;
    local[0] = &after;
    MUSTALIAS(local[0], &after);
}

int main(void) {
    signal(SIGUSR1, recover);
    slot = &before;
    if (sigsetjmp(recovery, 1)) {
        MAYALIAS(slot, &between);
        return 0;
    }
    younger();
    slot = &between;
    raise(SIGUSR1);
    slot = &after;
}
