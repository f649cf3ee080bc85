#include <stdio.h>
#include <stdlib.h>
#include "cache.h"

struct cache { int key; char *text; };

struct cache *cache_open(void) { return calloc(1, sizeof(struct cache)); }
const char *cache_lookup(struct cache *cache, int key) {
    if (cache->text && cache->key == key) return cache->text;
    free(cache->text);
    cache->key = key;
    cache->text = malloc(16);
    if (cache->text) snprintf(cache->text, 16, "#%d", key);
    return cache->text;
}
void cache_close(struct cache *cache) {
    free(cache->text);
    free(cache);
}
