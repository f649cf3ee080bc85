#include <stdlib.h>
#include <string.h>

static int count(const char *text, int limit) {
    char *copy = malloc(strlen(text) + 1);
    if (!copy) return -1;
    strcpy(copy, text);
    if (limit < 2) {
#ifndef FAULTY
        free(copy);
#endif
        return 0;
    }
    int length = (int)strlen(copy);
    free(copy);
    return length;
}
int main(int argc, char **argv) { return count(argv[0], argc); }
