#include <stdlib.h>
#include <string.h>

static void drop(char **all, int index) {
    free(all[index]);
#ifdef FAULTY
    free(all[index]);
#endif
}
int main(int argc, char **argv) {
    char *all[2] = {NULL, strdup("x")};
    drop(all, argc);
}
