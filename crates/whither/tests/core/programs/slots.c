// A slot is written as a pointer to one type, and read as a member that points to another. `IDIOM` names the way.
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

struct node { int tag; };
struct list { int tag, length; };
struct holder { struct list *first, *second; };

static struct list list;
static struct holder holder;

static void set(void *slot, int index) {
    struct node **nodes = slot;
    nodes[index] = (void *)&list;
}

static void set_each(int count, ...) {
    va_list slots;
    va_start(slots, count);
    struct node **slot = va_arg(slots, struct node **);
    *slot = (void *)&list;
    va_end(slots);
}

static void set_at(void *record, size_t offset) {
    struct node **slot = (struct node **)((char *)record + offset);
    *slot = (void *)&list;
}

static void walk(void) { set(&holder, 1); }
static void table(void) { static struct { void *slot; } options[] = {{&holder.second}}; set(options[0].slot, 0); }
static void variadic(void) { struct holder *own = &holder; set_each(1, &own->second); }
static void number(void) { struct holder *own = &holder; uintptr_t slot = (uintptr_t)&own->second; set((void *)slot, 0); }
static void offset(void) { set_at(&holder, offsetof(struct holder, second)); }

int main(void) {
    IDIOM();
    return holder.second->length;
}
