#include <stddef.h>
#include <stdlib.h>

struct link { struct link *previous, *next; };
struct task { int priority; struct link link; };
#define TASK(at) ((struct task *)((char *)(at) - offsetof(struct task, link)))

static void add(struct link *ring, int priority) {
    struct task *task = malloc(sizeof *task);
    if (!task) return;
    task->priority = priority;
    task->link.next = ring;
    task->link.previous = ring->previous;
    ring->previous->next = &task->link;
    ring->previous = &task->link;
}
static void cancel(struct task *task) {
    task->link.previous->next = task->link.next;
    task->link.next->previous = task->link.previous;
    free(task);
}
static void cancel_below(struct link *ring, int priority) {
#ifdef FAULTY
    for (struct link *at = ring->next; at != ring; at = at->next)
#else
    for (struct link *at = ring->next, *next = at->next; at != ring; at = next, next = at->next)
#endif
        if (TASK(at)->priority < priority) cancel(TASK(at));
}
int main(void) {
    struct link ring = {&ring, &ring};
    for (int i = 0; i < 4; i++) add(&ring, i);
    cancel_below(&ring, 2);
    cancel_below(&ring, 9);
    return 0;
}
