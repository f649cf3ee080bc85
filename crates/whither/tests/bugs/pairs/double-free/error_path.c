#include <stdlib.h>

static int parse(int n) {
    int status = 0;
    char *buffer = malloc(8);
    if (n < 2) {
        status = -1;
#ifdef FAULTY
        free(buffer);
#endif
        goto out;
    }
    buffer[0] = 0;
out:
    free(buffer);
    return status;
}
int main(int argc, char **argv) { return parse(argc) > 0; }
