#include <stdlib.h>
#include "queue.h"

static int post(struct queue *queue, const char *text) {
    struct message *message = message_new(text);
    if (!message) return -1;
    char *body = message->body;
    int status = queue_send(queue, message);
#ifdef FAULTY
    if (status != 0) free(body);
#endif
    free(message);
    return status;
}
int main(void) {
    struct queue queue;
    queue_init(&queue);
    post(&queue, "first");
    queue_close(&queue);
    return post(&queue, "late") == 0;
}
