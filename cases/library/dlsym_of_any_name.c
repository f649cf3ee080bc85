// Code that is found by a computed name uses the same C library as the program.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include "alias.h"
static char words[] = "one two", value[] = "v";
static void *find(const char *name) { return dlsym(RTLD_DEFAULT, name); }
int main(void) {
    ((char *(*)(char *, const char *))find("strtok"))(words, " ");
    MAYALIAS(strtok(0, " "), words + 4);
    pthread_key_t key;
    pthread_key_create(&key, 0);
    pthread_setspecific(key, value);
    MAYALIAS(((void *(*)(pthread_key_t))find("pthread_getspecific"))(key), value);
    return 0;
}
