// A handler sees the state at the throw, after the destructors on the way; a library may throw too.
#include "alias.h"

static int start, thrown, returned, restored;
static int *slot;

static void work(bool fail) {
    if (fail) {
        slot = &thrown;
        throw 1;
    }
    slot = &returned;
}

struct Guard {
    ~Guard() { slot = &restored; }
};

static void guarded() {
    Guard guard;
    work(true);
}

int main(int argc, char **) {
    try {
        slot = &start;
        work(argc == 1);
        MUSTALIAS(slot, &returned);
    } catch (int) {
        MUSTALIAS(slot, &thrown);
    }
    try {
        guarded();
    } catch (int) {
        MUSTALIAS(slot, &restored);
    }
    try {
        slot = &start;
        char *volatile block = new char[~0ul / 4 - argc];
        slot = &returned;
        delete[] block;
    } catch (...) {
        MUSTALIAS(slot, &start);
        NOALIAS(slot, &returned);
    }
}
