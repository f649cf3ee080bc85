#include <stdlib.h>
#include <string.h>

struct connection { char *buffer; };
static void shut(struct connection *connection) {
    free(connection->buffer);
#ifndef FAULTY
    connection->buffer = NULL;
#endif
}
static void destroy(struct connection *connection) { free(connection->buffer); free(connection); }
int main(void) {
    struct connection *connection = malloc(sizeof *connection);
    connection->buffer = malloc(8);
    shut(connection);
    destroy(connection);
}
