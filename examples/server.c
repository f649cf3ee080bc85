/* A toy server: each connection calls the reader of its protocol. */
#include <stdio.h>
#include <stdlib.h>

struct conn;
typedef void (*handler)(struct conn *);

struct protocol {
    handler read, close;
};

struct conn {
    handler on_read, on_close;
    char *buffer;
};

static int handshakes;

static void read_plain(struct conn *conn) { conn->buffer[0] = 'p'; }
static void read_tls(struct conn *conn) { conn->buffer[0] = 't'; handshakes++; }
static void read_legacy(struct conn *conn) { conn->buffer[0] = 'l'; }
static void hang_up(struct conn *conn) { free(conn->buffer); }

const struct protocol plain = {read_plain, hang_up};
const struct protocol tls = {read_tls, hang_up};
const struct protocol legacy = {read_legacy, hang_up};

static void *allocate(size_t size) {
    void *block = malloc(size);
    if (!block)
        abort();
    return block;
}

static struct conn *accept_one(const struct protocol *protocol) {
    struct conn *conn = allocate(sizeof *conn);
    conn->on_read = protocol->read;
    conn->on_close = protocol->close;
    conn->buffer = allocate(64);
    return conn;
}

int main(int argc, char **argv) {
    char *log = allocate(64);
    struct conn *conn = accept_one(argc > 1 ? &tls : &plain);
    conn->on_read(conn);
    snprintf(log, 64, "%s: %d handshakes", argv[0], handshakes);
    conn->on_close(conn);
    puts(log);
    return 0;
}
