#include <stdlib.h>
#include <string.h>

static int cleans = 5;
static void run(void) {
    char *text = strdup("x");
#ifdef FAULTY
    if (cleans != 5) free(text);
#else
    if (cleans == 5) free(text);
#endif
}
int main(void) { run(); }
