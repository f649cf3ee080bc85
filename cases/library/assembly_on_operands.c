// Assembly code that keeps to its operands moves addresses between them.
#include <stdint.h>
#include "alias.h"
static int x, y;
int main(void) {
    struct { int *slot, *other; } pair = {&x, 0};
    int *held = &y;
    __asm__ volatile("lock; xchgq %0, %1" : "+r"(held), "+m"(pair.slot));
    MAYALIAS(held, &x);
    MAYALIAS(pair.slot, &y);
    __asm__ volatile("movq %1, 8(%0)" : : "r"(&pair), "r"(&x) : "memory");
    MAYALIAS(pair.other, &x);
    return 0;
}
