#include <stdlib.h>

struct cell { struct cell *next; int value; };

static struct cell *cons(int value, struct cell *next) {
    struct cell *cell = malloc(sizeof *cell);
    if (!cell) exit(1);
    cell->value = value;
    cell->next = next;
    return cell;
}
static struct cell *pop(struct cell **list) {
    struct cell *first = *list;
#ifndef FAULTY
    if (first) *list = first->next;
#endif
    return first;
}
int main(void) {
    struct cell *stack = cons(1, cons(2, NULL));
    free(pop(&stack));
    free(pop(&stack));
    return 0;
}
