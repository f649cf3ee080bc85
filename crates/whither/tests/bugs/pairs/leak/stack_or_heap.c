#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void run(size_t size) {
    char small[16], *buffer = size > sizeof small ? malloc(size) : small;
    if (!buffer) return;
    memset(buffer, 0, size);
#ifdef FAULTY
    if (buffer == small) puts("small");
#else
    if (buffer != small) free(buffer);
#endif
}
int main(int argc, char **argv) { run(argc * 100); }
