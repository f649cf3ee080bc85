#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *title;
static void set_title(const char *text) {
#ifndef FAULTY
    free(title);
#endif
    title = strdup(text);
}
int main(void) {
    set_title("one");
    set_title("two");
    puts(title);
}
