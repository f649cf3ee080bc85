#include <stdlib.h>
#include <string.h>

static char *slot;
static int offer(char *text, int n) {
    if (n < 2) return 0;
    slot = text;
    return 1;
}
static void run(int n) {
    char *text = strdup("x");
#ifdef FAULTY
    offer(text, n);
#else
    if (!offer(text, n)) free(text);
#endif
}
int main(int argc, char **argv) { run(argc); }
