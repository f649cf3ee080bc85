// Without main, any function may run in two threads: globals take no strong updates, but each call's locals do.
#include "alias.h"

struct box { int *item; };
static int a, b;
static int *slot;

static void put(struct box *box, int *item) { box->item = item; }

void exported(void) {
    int local;
    struct box box = {&a};
    put(&box, &local);
    MUSTALIAS(box.item, &local);
    slot = &a;
    slot = &b;
    MAYALIAS(slot, &a);
}
