#include <string.h>
#include "cache.h"

int main(void) {
    struct cache *cache = cache_open();
    if (!cache) return 1;
    const char *first = cache_lookup(cache, 1);
#ifdef FAULTY
    const char *second = cache_lookup(cache, 2);
#else
    const char *second = cache_lookup(cache, 1);
#endif
    int order = first && second ? strcmp(first, second) : 0;
    cache_close(cache);
    return order > 0;
}
