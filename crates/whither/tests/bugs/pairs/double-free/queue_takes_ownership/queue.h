struct message { struct message *next; char *body; };
struct queue { struct message *head, **tail; int closed; };

struct message *message_new(const char *body);
void message_free(struct message *message);
void queue_init(struct queue *queue);
/* Takes the body of the message, even if it fails. */
int queue_send(struct queue *queue, struct message *message);
void queue_close(struct queue *queue);
