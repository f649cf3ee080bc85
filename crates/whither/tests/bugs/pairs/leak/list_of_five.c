#include <stdlib.h>
#include <string.h>

struct node { struct node *next; char *name; };
static void push(struct node **list, const char *name) {
    struct node *node = calloc(1, sizeof *node);
    node->name = strdup(name);
    node->next = *list;
    *list = node;
}
static void clear(struct node **list) {
    while (*list) {
        struct node *node = *list;
        *list = node->next;
#ifndef FAULTY
        free(node->name);
#endif
        free(node);
    }
}
static void run(void) {
    struct node *list = NULL;
    push(&list, "a"); push(&list, "b"); push(&list, "c"); push(&list, "d"); push(&list, "e");
    clear(&list);
}
int main(void) { run(); }
