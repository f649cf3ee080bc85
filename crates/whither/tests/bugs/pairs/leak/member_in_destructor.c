#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct person { char *name; int age; };
static struct person *create(const char *name) {
    struct person *person = malloc(sizeof *person);
    if (!person) return NULL;
    person->name = strdup(name);
    if (!person->name) { free(person); return NULL; }
    person->age = 3;
    return person;
}
static void destroy(struct person *person) {
    if (!person) return;
#ifndef FAULTY
    free(person->name);
#endif
    free(person);
}
int main(int argc, char **argv) {
    struct person *person = create(argv[0]);
    if (person) printf("%s %d\n", person->name, person->age);
    destroy(person);
}
