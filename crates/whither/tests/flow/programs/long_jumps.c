// setjmp returns again with the state at a longjmp, and with no other. What follows it may run twice.
#include <setjmp.h>
#include <stdlib.h>
#include "alias.h"

static jmp_buf recovery;
static int before, passing, failed, finished;
static int *slot;
static int **previous;

static void work(int fail) {
    slot = &passing;
    slot = &failed;
    if (fail) longjmp(recovery, 1);
    slot = &finished;
}

int main(void) {
    slot = &before;
    int again = setjmp(recovery);
    MAYALIAS(slot, &failed);
    NOALIAS(slot, &passing);
    NOALIAS(slot, &finished);
    int **block = malloc(sizeof *block);
    *block = &before;
    if (again) {
        *block = &failed;
        MAYALIAS(*previous, &before);
    }
    previous = block;
    work(!again);
    MUSTALIAS(slot, &finished);
}
