#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *upper(const char *text) {
    char *copy = strdup(text);
    if (!copy) exit(2);
    for (char *at = copy; *at; ++at) *at = (char)toupper(*at);
    return copy;
}
static char *concat(const char *left, const char *right) {
    char *both = malloc(strlen(left) + strlen(right) + 1);
    if (!both) exit(2);
    return strcat(strcpy(both, left), right);
}
static void greet(int times) {
    char *line = upper("hello");
    do {
        char *longer = concat(line, "!");
#ifndef FAULTY
        free(line);
#endif
        line = longer;
    } while (--times > 0);
    puts(line);
    free(line);
}
int main(int argc, char **argv) {
    greet(argc + 2);
    return 0;
}
