// A recursive function builds two lists, which share neither nodes nor items.
#include <stdlib.h>
#include "alias.h"

struct node { struct node *next; int *item; };

static struct node *build(int *item, int length) {
    if (length == 0)
        return NULL;
    struct node *node = malloc(sizeof *node);
    node->item = item;
    node->next = build(item, length - 1);
    return node;
}

int main(void) {
    int a, b;
    struct node *one = build(&a, 2), *other = build(&b, 2);
    NOALIAS(one, other);
    NOALIAS(one->next->item, other->next->item);
    return 0;
}
