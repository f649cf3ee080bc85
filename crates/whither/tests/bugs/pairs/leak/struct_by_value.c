#include <stdlib.h>

struct text { char *bytes; size_t length; size_t room; };
static struct text make(size_t room) {
    struct text text = {malloc(room), 0, room};
    return text;
}
static void clear(struct text text) { free(text.bytes); }
static size_t run(void) {
    struct text text = make(32), other = text;
#ifndef FAULTY
    clear(other);
#endif
    return other.length;
}
int main(void) { return (int)run(); }
