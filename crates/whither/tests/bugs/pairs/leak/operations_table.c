#include <stdlib.h>
#include <string.h>

struct codec { void *(*open)(void); int (*run)(void *, int); void (*close)(void *); };
struct sum { int total; };
struct window { int *last; };

static void *sum_open(void) { return calloc(1, sizeof(struct sum)); }
static int sum_run(void *self, int n) { return ((struct sum *)self)->total += n; }
static void *window_open(void) {
    struct window *self = malloc(sizeof *self);
    if (self && !(self->last = calloc(4, sizeof(int)))) abort();
    return self;
}
static int window_run(void *self, int n) { return ((struct window *)self)->last[n % 4] = n; }
static void window_close(void *self) {
    free(((struct window *)self)->last);
    free(self);
}
static const struct codec codecs[] = {{sum_open, sum_run, free}, {window_open, window_run, window_close}};

static int apply(const struct codec *codec, int n) {
    void *state = codec->open();
    if (!state) return -1;
    int result = codec->run(state, n);
#ifdef FAULTY
    if (result > 0) return result;
#endif
    codec->close(state);
    return result;
}
int main(int argc, char **argv) { return apply(&codecs[argc % 2], 5) + apply(&codecs[0], 1) != 6; }
