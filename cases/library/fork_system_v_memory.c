// What the child of fork writes to a System V segment, the parent finds.
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>
#include "alias.h"
static int waiting, finished;
int main(void) {
    int segment = shmget(IPC_PRIVATE, 4096, 0600), **state = shmat(segment, 0, 0);
    shmctl(segment, IPC_RMID, 0);
    state[3] = &waiting;
    if (fork() == 0) {
        state[3] = &finished;
        _exit(0);
    }
    wait(0);
    MAYALIAS(state[3], &finished);
    return 0;
}
