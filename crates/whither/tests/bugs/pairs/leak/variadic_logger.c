#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void say(const char *format, ...) {
    va_list list;
    va_start(list, format);
    vprintf(format, list);
    va_end(list);
}
static void run(void) {
    char *text = strdup("x");
    say("%s\n", text);
#ifndef FAULTY
    free(text);
#endif
}
int main(void) { run(); }
