#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *work(void *text) { puts(text); free(text); return NULL; }
static void run(int n) {
    pthread_t thread;
    char *text = strdup("x");
#ifdef FAULTY
    if (n < 2) return;
#else
    if (n < 2) { free(text); return; }
#endif
    if (pthread_create(&thread, NULL, work, text) == 0) pthread_join(thread, NULL);
}
int main(int argc, char **argv) { run(argc); }
