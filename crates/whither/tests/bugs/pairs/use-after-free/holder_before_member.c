#include <stdlib.h>
#include <string.h>

struct person { char *name; };
static void destroy(struct person *person) {
#ifdef FAULTY
    free(person);
#endif
    free(person->name);
#ifndef FAULTY
    free(person);
#endif
}
int main(void) {
    struct person *person = malloc(sizeof *person);
    person->name = strdup("x");
    destroy(person);
}
