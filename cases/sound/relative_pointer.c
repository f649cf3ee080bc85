// A pointer is kept as its distance from the place that holds it.
#include <stddef.h>
#include "alias.h"

struct relative { ptrdiff_t distance; };

static void set(struct relative *it, void *target) { it->distance = (char *)target - (char *)it; }
static void *get(struct relative *it) { return (char *)it + it->distance; }

int main(void) {
    int target, other;
    struct relative pointer;
    set(&pointer, &target);
    MAYALIAS(get(&pointer), &target);
    NOALIAS(get(&pointer), &other);
    return 0;
}
