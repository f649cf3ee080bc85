// The call graph grows with the sets: a function that is overwritten before the call is never entered.
#include "alias.h"

static int a, b, c, old;
static int *slot;
static void (*action)(void);

static void set_a(void) { slot = &a; }
static void set_b(void) { slot = &b; }
static void set_c(void) { slot = &c; }
static void leave(void) {}

int main(int argc, char **argv) {
    slot = &old;
    action = set_c;
    action = set_a;
    action();
    MUSTALIAS(slot, &a);
    action = argc > 1 ? set_b : leave;
    action();
    MAYALIAS(slot, &a);
    MAYALIAS(slot, &b);
    NOALIAS(slot, &c);
    NOALIAS(slot, &old);
}
