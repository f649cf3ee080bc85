#include <stdlib.h>
#include <string.h>
#include "builder.h"

void builder_init(builder *self) { memset(self, 0, sizeof *self); }

static int reserve(builder *self, size_t more) {
    if (self->length + more < self->capacity) return 0;
    size_t capacity = self->capacity ? self->capacity : 4;
    while (capacity <= self->length + more) capacity *= 2;
    char *data = realloc(self->data, capacity);
    if (!data) return -1;
    self->data = data;
    self->capacity = capacity;
    return 0;
}
int builder_add(builder *self, const char *text) {
    size_t length = strlen(text);
    if (reserve(self, length) != 0) return -1;
    memcpy(self->data + self->length, text, length + 1);
    self->length += length;
    return 0;
}
char *builder_finish(builder *self) {
    char *data = self->data;
    builder_init(self);
    return data;
}
void builder_release(builder *self) { free(builder_finish(self)); }
