// Right answer: each call writes what the line after it reads.
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <ctype.h>
#include <locale.h>
static int forks, count;
static char state[64];
static void note(void) { forks++; }
int main(int argc, char **argv) {
    int seen = 0;
    double x = argc;
    pthread_atfork(note, 0, 0);
    initstate(1, state, sizeof state);

    fork();
    seen += forks;
    random();
    seen += state[8];
    x = lgamma(x);
    seen += signgam;
    printf("four%n\n", &count);
    seen += count;
    setlocale(LC_ALL, argv[1]);
    seen += toupper(argc);
    return seen;
}
