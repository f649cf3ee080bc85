#include <stdlib.h>

struct vector { int *items; size_t room; };
static int reserve(struct vector *vector, size_t room) {
#ifdef FAULTY
    vector->items = realloc(vector->items, room * sizeof(int));
    if (!vector->items) return -1;
#else
    int *items = realloc(vector->items, room * sizeof(int));
    if (!items) return -1;
    vector->items = items;
#endif
    vector->room = room;
    return 0;
}
int main(int argc, char **argv) {
    struct vector vector = {NULL, 0};
    if (reserve(&vector, 4) == 0) reserve(&vector, (size_t)argc << 58);
    free(vector.items);
}
