#include <stdlib.h>
#include <string.h>

static void release(char **all, int count) {
    for (int i = 0; i < count; i++) free(all[i]);
}
static void run(void) {
    char *all[5] = {strdup("a"), strdup("b"), strdup("c"), strdup("d"), strdup("e")};
#ifdef FAULTY
    release(all, 1);
#else
    release(all, 5);
#endif
}
int main(void) { run(); }
