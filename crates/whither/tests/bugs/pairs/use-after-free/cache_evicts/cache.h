struct cache;

struct cache *cache_open(void);
/* The result is good until the next look-up. */
const char *cache_lookup(struct cache *cache, int key);
void cache_close(struct cache *cache);
