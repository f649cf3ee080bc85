#include <stdio.h>
#include <stdlib.h>

typedef struct { char *buffer; int is_open; } stream;

static int stream_open(stream *self) { return self->is_open = (self->buffer = malloc(32)) != NULL; }
static void stream_close(stream *self) {
    if (!self->is_open) return;
    free(self->buffer);
#ifndef FAULTY
    self->is_open = 0;
#endif
}
static int stream_put(stream *self, int byte) {
    if (byte == EOF) {
        stream_close(self);
        return 0;
    }
    self->buffer[0] = (char)byte;
    return 1;
}
int main(void) {
    stream out;
    if (!stream_open(&out)) return 1;
    int byte;
    do byte = getchar();
    while (stream_put(&out, byte));
    stream_close(&out);
    return 0;
}
