#include <stdlib.h>
#include <string.h>
#include "queue.h"

struct message *message_new(const char *body) {
    struct message *message = calloc(1, sizeof *message);
    if (message && !(message->body = strdup(body))) {
        free(message);
        message = NULL;
    }
    return message;
}
void message_free(struct message *message) {
    if (!message) return;
    free(message->body);
    free(message);
}
void queue_init(struct queue *queue) { *queue = (struct queue){NULL, &queue->head, 0}; }
int queue_send(struct queue *queue, struct message *message) {
    if (queue->closed) {
        free(message->body);
        message->body = NULL;
        return -1;
    }
    struct message *copy = calloc(1, sizeof *copy);
    if (!copy) abort();
    copy->body = message->body;
    *queue->tail = copy;
    queue->tail = &copy->next;
    return 0;
}
void queue_close(struct queue *queue) {
    for (struct message *next; queue->head; queue->head = next) {
        next = queue->head->next;
        message_free(queue->head);
    }
    queue->closed = 1;
}
