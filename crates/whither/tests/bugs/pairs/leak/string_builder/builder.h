#include <stddef.h>

typedef struct { char *data; size_t length, capacity; } builder;

void builder_init(builder *self);
int builder_add(builder *self, const char *text);
char *builder_finish(builder *self);
void builder_release(builder *self);
