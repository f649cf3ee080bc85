#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum tag { NUMBER, TEXT, ERROR };
typedef struct { enum tag tag; int line; union { long number; char *text; } as; } value;

static value parse(const char *word) {
    if (*word >= '0' && *word <= '9') return (value){NUMBER, 1, {.number = atol(word)}};
    return (value){*word == '"' ? TEXT : ERROR, 1, {.text = strdup(word)}};
}
static void drop(value it) {
    switch (it.tag) {
#ifndef FAULTY
    case ERROR:
#endif
    case TEXT: free(it.as.text); break;
    default: break;
    }
}
static void echo(const char *word) {
    value it = parse(word);
    if (it.tag == NUMBER) printf("%ld\n", it.as.number);
    drop(it);
}
int main(void) {
    echo("12");
    echo("\"a");
    echo("?");
}
