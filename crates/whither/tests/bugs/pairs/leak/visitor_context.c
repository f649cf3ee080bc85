#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int (*visitor)(const char *word, void *context);
struct longest { char *word; size_t length; };

static int each(const char *const *words, visitor visit, void *context) {
    for (; *words; words++)
        if (visit(*words, context)) return -1;
    return 0;
}
static int remember(const char *word, void *context) {
    struct longest *best = context;
    if (strlen(word) <= best->length) return 0;
#ifndef FAULTY
    free(best->word);
#endif
    best->word = strdup(word);
    best->length = strlen(word);
    return best->word == NULL;
}
int main(void) {
    static const char *const words[] = {"a", "bcd", "ef", "ghijk", NULL};
    struct longest best = {NULL, 0};
    if (each(words, remember, &best) == 0) puts(best.word);
    free(best.word);
    return 0;
}
