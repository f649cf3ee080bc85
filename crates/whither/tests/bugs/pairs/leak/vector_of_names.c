#include <stdlib.h>
#include <string.h>

struct names { char **items; int count, capacity; };

static int push(struct names *names, char *name) {
    if (names->count == 3) return -1;
    if (names->count == names->capacity) {
        int capacity = names->capacity * 2 + 1;
        char **items = realloc(names->items, capacity * sizeof *items);
        if (items == NULL) return -1;
        names->items = items;
        names->capacity = capacity;
    }
    names->items[names->count++] = name;
    return 0;
}
static void split(struct names *names, const char *text) {
    while (*text) {
        size_t length = strcspn(text, ",");
        char *name = strndup(text, length);
        if (!name) break;
        if (push(names, name) < 0) {
#ifndef FAULTY
            free(name);
#endif
            break;
        }
        text += length + (text[length] == ',');
    }
}
int main(void) {
    struct names names = {NULL, 0, 0};
    split(&names, "a,b,c,d,e");
    while (names.count > 0) free(names.items[--names.count]);
    free(names.items);
    return 0;
}
