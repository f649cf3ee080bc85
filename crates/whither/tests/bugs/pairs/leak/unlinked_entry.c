#include <stdlib.h>
#include <string.h>

struct entry { struct entry *next; char *key; int value; };
struct table { struct entry *buckets[8]; size_t count; };

static unsigned hash(const char *key) {
    unsigned sum = 0;
    while (*key) sum = sum * 31 + (unsigned char)*key++;
    return sum % 8;
}
static void put(struct table *table, const char *key, int value) {
    struct entry *entry = malloc(sizeof *entry);
    if (!entry) abort();
    entry->key = strdup(key);
    entry->value = value;
    entry->next = table->buckets[hash(key)];
    table->buckets[hash(key)] = entry;
    table->count++;
}
static int drop(struct table *table, const char *key) {
    for (struct entry **link = &table->buckets[hash(key)]; *link; link = &(*link)->next) {
        struct entry *entry = *link;
        if (strcmp(entry->key, key) == 0) {
            *link = entry->next;
#ifndef FAULTY
            free(entry->key);
#endif
            free(entry);
            table->count--;
            return 1;
        }
    }
    return 0;
}
int main(void) {
    struct table table = {0};
    put(&table, "one", 1);
    put(&table, "two", 2);
    return drop(&table, "one") + drop(&table, "two") != 2;
}
