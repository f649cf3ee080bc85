// The bounds of a section lead to each of its members, by any index, also from an initialiser.
#include "alias.h"
struct entry { int *key, *value; };
static int a, b, c, d;
__attribute__((used, section("entries"))) static struct entry one = {&a, &b};
__attribute__((used, section("entries"))) static struct entry two = {&c, &d};
extern struct entry __start_entries[], __stop_entries[];
struct entry *end = __stop_entries;
int main(void) {
    MAYALIAS(__start_entries[1].value, &d);
    MAYALIAS(end[-2].key, &a);
    MAYALIAS(&__stop_entries[-1], &two);
    __start_entries[0].key = &d;
    MAYALIAS(one.key, &d);
    return 0;
}
