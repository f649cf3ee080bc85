#include <stdlib.h>

struct node { struct node *next; };
static void clear(struct node *list) {
#ifdef FAULTY
    for (struct node *node = list; node; node = node->next) free(node);
#else
    for (struct node *node = list, *next; node; node = next) { next = node->next; free(node); }
#endif
}
int main(int argc, char **argv) {
    struct node *list = NULL;
    for (int i = 0; i < argc + 3; i++) {
        struct node *node = malloc(sizeof *node);
        node->next = list;
        list = node;
    }
    clear(list);
}
