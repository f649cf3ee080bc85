#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *with_suffix(const char *name, const char *suffix) {
    char *longer = malloc(strlen(name) + strlen(suffix) + 1);
    if (!longer) abort();
    sprintf(longer, "%s%s", name, suffix);
    return longer;
}
static void show(const char *base, int is_packed) {
    char *name = with_suffix(base, ".tar");
#ifdef FAULTY
    if (is_packed) name = with_suffix(name, ".gz");
#else
    if (is_packed) {
        char *plain = name;
        name = with_suffix(plain, ".gz");
        free(plain);
    }
#endif
    puts(name);
    free(name);
}
int main(int argc, char **argv) { show("backup", argc); }
