// The cleanup handler of a cancelled thread sees what the thread had stored when it stopped.
#include <pthread.h>
#include <unistd.h>
#include "alias.h"
static int before, during, after;
static void clean(void *slot) { MAYALIAS(*(int *volatile *)slot, &during); }
static void *work(void *unused) {
    int *volatile slot = &before;
    pthread_cleanup_push(clean, (void *)&slot);
    slot = &during;
    sleep(60);
    slot = &after;
    pthread_cleanup_pop(0);
    return 0;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_cancel(thread);
    pthread_join(thread, 0);
    return 0;
}
