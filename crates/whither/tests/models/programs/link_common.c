// Right answer: not must; link after link_weak.c, with -fcommon.
#include "alias.h"
extern int x;
int *p;
int main(void) { MAYALIAS(p, &x); }
