// Threads, thread-local variables, `longjmp` and new processes.
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define KEEP __attribute__((noinline))
#define TOUCH(p) __atomic_fetch_add((int *)(p), 1, __ATOMIC_RELAXED)
static int a, b, c;
static __thread int own, *own_pointer;
static pthread_key_t key;
static int *volatile shared = &a;

static void destroy(void *value) { TOUCH(value), TOUCH(&own); }
static void clean_up(void *value) { TOUCH(value), TOUCH(shared); }
KEEP static void leave(void *result) { shared = &b, pthread_exit(result); }
static void *work(void *argument) {
    own_pointer = &own;
    pthread_setspecific(key, &c);
    for (int round = 0; round < 2000; round++) {
        int *volatile block = calloc(1 + round % 40, sizeof(int));
        TOUCH(block), TOUCH(own_pointer), TOUCH(argument);
        free(block);
    }
    pthread_cleanup_push(clean_up, &a);
    leave(&b);
    pthread_cleanup_pop(0);
    return 0;
}

static void threads(void) {
    pthread_t all[4];
    int counter = 0;
    void *result;
    pthread_key_create(&key, destroy);
    for (int round = 0; round < 2; round++) {
        for (int n = 0; n < 4; n++) pthread_create(&all[n], 0, work, &counter);
        for (int n = 0; n < 4; n++) pthread_join(all[n], &result), TOUCH(result);
    }
    printf("%d\n", counter);
}

static jmp_buf back;
KEEP static void descend(int depth, int *volatile *out) {
    int local[8] = {0};
    TOUCH(&local[depth]);
    if (depth == 0) *out = &c, longjmp(back, 1);
    descend(depth - 1, out);
    TOUCH(local);
}
static void jumps(void) {
    int *volatile p = &a;
    for (volatile int round = 0; round < 3; round++)
        if (!setjmp(back)) descend(5, &p);
    TOUCH(p);
}

static int *volatile inherited = &a;
KEEP static void in_child(void) { inherited = &c, _exit(0); }
static void processes(void) {
    if (!vfork()) in_child();
    TOUCH(inherited);
    if (!fork()) TOUCH(&b), _exit(0);
    while (wait(0) > 0) {}
}

int main(void) {
    threads(), jumps(), processes();
}
