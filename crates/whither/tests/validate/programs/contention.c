// Threads that reach fresh memory at the same moment, so that one writes while another's access is being logged.
#include <pthread.h>
#include <stdlib.h>

enum { THREADS = 2, ROUNDS = 64, WORDS = 512 };
static long *blocks[ROUNDS];
static int arrived;

#define ADD(word) __atomic_fetch_add(&(word), 1, __ATOMIC_RELAXED)
// Each sweep is a site of its own, whose accesses are all new to the log.
#define SWEEP(round) meet(round); for (int n = 0; n < WORDS; n++) ADD(blocks[round][n]);
#define TIMES_4(code, first) code(first) code(first + 1) code(first + 2) code(first + 3)
#define SWEEP_4(first) SWEEP(4 * (first)) SWEEP(4 * (first) + 1) SWEEP(4 * (first) + 2) SWEEP(4 * (first) + 3)

static void meet(int round) {
    ADD(arrived);
    while (__atomic_load_n(&arrived, __ATOMIC_RELAXED) < THREADS * (round + 1)) {}
}

static void *work(void *unused) {
    TIMES_4(SWEEP_4, 0) TIMES_4(SWEEP_4, 4) TIMES_4(SWEEP_4, 8) TIMES_4(SWEEP_4, 12)
    return unused;
}

int main(void) {
    pthread_t all[THREADS];
    for (int round = 0; round < ROUNDS; round++) blocks[round] = calloc(WORDS, sizeof(long));
    for (int n = 0; n < THREADS; n++) pthread_create(&all[n], 0, work, 0);
    for (int n = 0; n < THREADS; n++) pthread_join(all[n], 0);
}
