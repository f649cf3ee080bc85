// Code without a model may end the process, and then the exit handlers see the state at that call.
#include <stdlib.h>
#include "alias.h"

void unknown(void);

static int never, early, late;
static int *slot;

static void finish(void) {
    MAYALIAS(slot, &early);
    MAYALIAS(slot, &late);
    NOALIAS(slot, &never);
}

int main(void) {
    atexit(finish);
    slot = &never;
    slot = &early;
    unknown();
    MUSTALIAS(slot, &early);
    slot = &late;
}
