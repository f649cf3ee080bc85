#include <stdarg.h>
#include <stdlib.h>

static void *cache;
static void configure(int option, ...) {
    va_list list;
    va_start(list, option);
    if (option == 1) cache = va_arg(list, void *);
    va_end(list);
}
static void free_all(int count, ...) {
    va_list list;
    va_start(list, count);
    while (count-- > 0) free(va_arg(list, void *));
    va_end(list);
}
static void run(void) {
    char *left = malloc(1), *right = malloc(1);
    configure(1, malloc(8));
#ifdef FAULTY
    free_all(1, left);
#else
    free_all(2, left, right);
#endif
}
int main(void) { run(); }
