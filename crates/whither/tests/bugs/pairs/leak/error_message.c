#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool parse_port(const char *text, int *port, char **error) {
    char *end;
    long value = strtol(text, &end, 10);
    if (*end || value <= 0) {
        size_t size = strlen(text) + 16;
        *error = malloc(size);
        if (*error) snprintf(*error, size, "bad port: %s", text);
        return false;
    }
    *port = (int)value;
    return true;
}
static int port_or_default(const char *text) {
    char *error = NULL;
    int port;
    if (!parse_port(text, &port, &error)) {
        fprintf(stderr, "%s\n", error ? error : "no memory");
#ifndef FAULTY
        free(error);
#endif
        port = 80;
    }
    return port;
}
int main(int argc, char **argv) { return port_or_default(argv[argc - 1]) != 80; }
