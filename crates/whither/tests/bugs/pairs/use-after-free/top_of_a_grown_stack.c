#include <stdlib.h>

struct frame { int line, depth; };
struct stack { struct frame *frames; size_t count; };

static void *grow(void *block, size_t count, size_t size) {
    void *moved = realloc(block, count * size);
    if (moved == NULL) abort();
    return moved;
}
static struct frame *enter(struct stack *stack, int line) {
    stack->frames = grow(stack->frames, stack->count + 1, sizeof *stack->frames);
    struct frame *frame = &stack->frames[stack->count++];
    frame->line = line;
    frame->depth = 0;
    return frame;
}
static int call(struct stack *stack) {
    struct frame *caller = enter(stack, 1);
    struct frame *callee = enter(stack, 2);
#ifndef FAULTY
    caller = callee - 1;
#endif
    callee->depth = caller->depth + 1;
    return callee->depth;
}
int main(void) {
    struct stack stack = {NULL, 0};
    int depth = call(&stack);
    free(stack.frames);
    return depth != 1;
}
