// Pointers follow their block to a new place by adding the distance between the two.
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include "alias.h"

struct buffer { char *data, *cursor; };

static void grow(struct buffer *buffer) {
    char *old = buffer->data;
    buffer->data = malloc(64);
    memcpy(buffer->data, old, 16);
    ptrdiff_t distance = buffer->data - old;
    buffer->cursor += distance;
}

int main(void) {
    struct buffer buffer;
    buffer.data = calloc(16, 1);
    buffer.cursor = buffer.data + 4;
    grow(&buffer);
    MAYALIAS(buffer.cursor, buffer.data + 4);

    long *old = malloc(32), *top = old + 2, *new = malloc(64);
    top -= old - new;
    MAYALIAS(top, new + 2);

    char here, there, other;
    char *p = &here, *q = &there;
    ptrdiff_t apart = q - p;
    MAYALIAS(p + apart, &there);
    NOALIAS(p + apart, &other);
    return 0;
}
