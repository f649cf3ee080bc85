#include <stdlib.h>
int a, b, c, *shadowed = &a;
struct node { struct node *next; int *value; };
typedef struct { int *items[2]; union { int *either; long number; }; void (*handler)(void); } table_t;
struct packet { int length; int *data[1]; };
static void ping(void) {}
static void pong(void) {}
table_t tables[2] = {{{&a, &b}, {&c}, ping}, {{&c, &c}, {&c}, pong}};
int *grid[2][2] = {{&a, &a}, {&a, &b}};
#define SWAP(x, y) do { int *kept = x; x = y; y = kept; } while (0)

static int *first(void) {
    static int *cache = &a;
    return cache; // ? cache = a
}
static int *second(void) {
    static int *cache = &b;
    return cache; // ? cache = b ; first:cache = a
}
static void one_line(int *shadowed) { *shadowed = 1; } // ? shadowed = c

static void erased(void *data) {
    (void)data; // ? ((struct node *)data)->value = a ; *(void **)((char *)data + 8) = a ; data->value ! a cast such as
}

int main(void) {
    int *p = &a, **pp = &p;
    struct node tail = {NULL, &b}, head = {&tail, &a}, *list = &head;
    int *q = &b; // ? p = a ; *pp = a ; &p = p ; list->next->value = b ; head.next = tail ; list.value = a
    q = &c; // ? q = b ; *&q = b ; &head.value = head.value ; shadowed = a
    {
        int *shadowed = &b;
        q = shadowed; // ? shadowed = b ; q = c
        {
            int *shadowed = &c;
            *shadowed = 0; // ? shadowed = c ; ::shadowed = a
        }
        *q = 0; // ? shadowed = b
    }
    int *r = &c; // ? shadowed = a ; later ! is not in scope there; it is declared at basics.c:
    SWAP(q, r);
    *q = 0; // ? q = c ; r = b ; kept ! not in scope
    int *later = first(); // ? tables[0].items[1] = b ; tables[0].items[i] = a, b ; tables[i].handler = ping, pong
    later = second(); // ? tables[0].either = c ; *tables[1].handler = pong ; &ping = ping ; tables->handler = ping
    one_line(&c); // ? grid[1][0x1] = b ; grid[0][j] = a ; tables + 1 = tables[1] ; *@shadowed = a
    erased(&head); // ? list->nxet ! there is no field `nxet`; the nearest: `next` ; lits ! the nearest: `list`
    struct packet *packet = malloc(64);
    packet->data[3] = &b;
    void *opaque = &tables[1];
    return *later; // ? packet->data[i] = b ; ((table_t *)opaque)->handler = pong ; *a ! `int` is not a pointer ; *head ! `node` is not a pointer
}
