// Copies and fills of a known length replace; partial and optional writes do not.
#include <string.h>
#include "alias.h"

struct pair { int *left, *right; };
static int a, b, c;
static struct pair one = {&a, &a}, other = {&b, &c};

int main(int argc, char **argv) {
    MUSTALIAS(one.left, &a);
    one = other;
    MUSTALIAS(one.left, &b);
    MUSTALIAS(one.right, &c);
    memset(&one, 0, sizeof one);
    NOALIAS(one.left, &b);
    one.left = &a;
    MUSTALIAS(one.left, &a);
    memcpy(&one, &other, argc - 1);
    MAYALIAS(one.left, &a);

    one.left = &a;
    memcpy(&one.left, &other.left, 1);
    MAYALIAS(one.left, &a);

    one.right = &a;
    int *expected = &b;
    __atomic_compare_exchange_n(&one.right, &expected, &c, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
    MAYALIAS(one.right, &a);
    __atomic_exchange_n(&one.right, &b, __ATOMIC_SEQ_CST);
    NOALIAS(one.right, &a);
}
