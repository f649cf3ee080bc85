// Right answer: may; link with link_symver_define.c.
#include "alias.h"
extern int x, *seen;
void open_it(void);
int main(void) { open_it(); MAYALIAS(seen, &x); }
