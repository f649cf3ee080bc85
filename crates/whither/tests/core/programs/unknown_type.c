// Each address is stored with no member while nothing tells its type, and is then loaded from a member.
#include <stdlib.h>
#include <string.h>

struct item { int number; };
struct box { struct item *item; };
struct other { long word; struct item inner; };
struct label { char *text; };

static void *checked(size_t size) { void *block = calloc(1, size); if (!block) abort(); return block; }
static void make(void **out, size_t size) { *out = calloc(1, size); }
static void make_checked(void **out, size_t size) { *out = checked(size); }
static void set(void **slot, void *value) { *slot = value; }
static void set_many(void **slot, void *value) { *slot = value; }
static void carve(void **out, char *bytes, int offset) { *out = bytes + offset; }

static struct other first, second;
static struct item alone;
static _Alignas(8) char bytes[64];
static struct item sorted[2] = {{1}, {2}};
static int compare(const void *key, const void *entry) { return memcmp(key, entry, 1); }

int main(int argc, char **argv) {
    struct box a, b, c, d, e, f, g, h;
    make((void **)&a.item, sizeof *a.item);
    make_checked((void **)&b.item, sizeof *b.item);
    set((void **)&c.item, calloc(1, sizeof *c.item));
    set((void **)&d.item, argc > 1 ? &alone : &first.inner);
    carve((void **)&e.item, bytes, 8 * argc);
    set((void **)&f.item, &(struct item){argc});
    char key = 2;
    set((void **)&g.item, bsearch(&key, sorted, 2, sizeof *sorted, compare));
    set((void **)&h.item, (char *)&second + 8 * argc);
    // Too many addresses to pass for being few.
    struct { int line; char text[8]; } rows[12] = {0};
    struct label label;
#define ROW(n) argc == n ? (void *)&rows[n] :
    set_many((void **)&label.text, memchr(ROW(0) ROW(1) ROW(2) ROW(3) ROW(4) ROW(5) ROW(6) ROW(7) ROW(8) ROW(9) NULL, 0, 1));
    int sum = *label.text;
    sum += a.item->number;
    sum += b.item->number;
    sum += c.item->number;
    sum += d.item->number;
    sum += e.item->number;
    sum += f.item->number;
    sum += g.item->number;
    sum += h.item->number;
    return sum != 3;
}
