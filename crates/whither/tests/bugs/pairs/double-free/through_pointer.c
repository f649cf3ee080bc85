#include <stdlib.h>
#include <string.h>

static void discard(void *block) { free(block); }
static void (*disposer)(void *);
static void finish(void *block) { disposer(block); }
int main(void) {
    disposer = discard;
    char *text = strdup("x");
    finish(text);
#ifdef FAULTY
    free(text);
#endif
}
