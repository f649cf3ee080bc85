#include <stdio.h>
#include <stdlib.h>

static int lines(FILE *in) {
    char *line = NULL;
    size_t room = 0;
    int count = 0;
    while (getline(&line, &room, in) != -1) count++;
#ifndef FAULTY
    free(line);
#endif
    return count;
}
int main(void) { return lines(stdin); }
