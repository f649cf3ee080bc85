#include <stdlib.h>

struct node { struct node *next; int value; };
static struct node *push(struct node *list, int value) {
    struct node *node = malloc(sizeof *node);
    if (!node) abort();
    node->next = list;
    node->value = value;
    return node;
}
static void clear(struct node *list) {
    while (list) {
        struct node *next = list->next;
        free(list);
        list = next;
    }
}
static int sum(int n) {
    struct node *list = NULL;
    int total = 0;
    for (int i = 0; i < n; i++) list = push(list, i);
    for (struct node *node = list; node; node = node->next) total += node->value;
#ifdef FAULTY
    free(list);
#else
    clear(list);
#endif
    return total;
}
int main(int argc, char **argv) { return sum(argc + 5) == 0; }
