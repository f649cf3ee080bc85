// An address that is written to a temporary file or to a stream in memory is read back.
#include <stdio.h>
#include "alias.h"
static int first, second;
int main(void) {
    int *out = &first, *in = 0, *slots[2] = {0}, **text;
    FILE *file = tmpfile();
    fwrite(&out, sizeof out, 1, file);
    rewind(file);
    fread(&in, sizeof in, 1, file);
    MAYALIAS(in, &first);
    out = &second;
    file = fmemopen(slots, sizeof slots, "w");
    fwrite(&out, sizeof out, 1, file);
    fflush(file);
    MAYALIAS(slots[0], &second);
    size_t size;
    file = open_memstream((char **)&text, &size);
    fwrite(&out, sizeof out, 1, file);
    fclose(file);
    MAYALIAS(*text, &second);
    return 0;
}
