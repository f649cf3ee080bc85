// What %p prints, %p reads back, and %n overwrites part of a pointer.
#include <stdio.h>
#include "alias.h"
static int x;
int main(void) {
    char text[32];
    void *back = 0, *changed = &x;
    snprintf(text, sizeof text, "%p", (void *)&x);
    sscanf(text, "%p", &back);
    MAYALIAS(back, &x);
    snprintf(text, sizeof text, "odd%n", (int *)&changed);
    NOALIAS(changed, &x);
    return 0;
}
