#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void release(void *slot) { free(*(void **)slot); }
#define OWNED __attribute__((cleanup(release)))
#define STEAL(slot) ({ __typeof__(slot) taken = (slot); (slot) = NULL; taken; })

static int trim(const char *text, char **result) {
    OWNED char *copy = strdup(text);
    if (!copy || !*copy) return -1;
    copy[strcspn(copy, " ")] = 0;
    *result = STEAL(copy);
    return 0;
}
static void show(const char *text) {
#ifdef FAULTY
    char *word = NULL;
#else
    OWNED char *word = NULL;
#endif
    if (trim(text, &word) == 0) puts(word);
}
int main(void) { show("two words"); }
