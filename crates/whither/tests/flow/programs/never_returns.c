// What is written on the way to exit does not come back, whether or not the function is declared noreturn.
#include <stdlib.h>
#include "alias.h"

static int first, second, dying;
static int *slot;

static void die(void) {
    slot = &dying;
    exit(1);
}

static void require(int condition) {
    if (!condition) die();
}

int main(int argc, char **argv) {
    slot = &first;
    require(argc > 0);
    MUSTALIAS(slot, &first);
    slot = &second;
    require(argc > 0);
    MUSTALIAS(slot, &second);
}
