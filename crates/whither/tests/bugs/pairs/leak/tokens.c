#include <stdlib.h>
#include <string.h>

static int words(const char *line) {
    char *copy = strdup(line);
    int count = 0;
    for (char *word = strtok(copy, " "); word; word = strtok(NULL, " ")) count++;
    strtok((char[]){0}, " ");
#ifndef FAULTY
    free(copy);
#endif
    return count;
}
int main(void) { return words("a b") != 2; }
