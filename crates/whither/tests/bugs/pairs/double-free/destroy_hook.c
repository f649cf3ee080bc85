#include <stdlib.h>
#include <string.h>

struct timer { void *data; void (*destroy)(void *); int is_due; };
struct job { char *command; };

static void job_destroy(void *data) {
    struct job *job = data;
    free(job->command);
    free(job);
}
static struct timer *timer_new(void *data, void (*destroy)(void *)) {
    struct timer *timer = malloc(sizeof *timer);
    if (!timer) exit(1);
    *timer = (struct timer){data, destroy, 0};
    return timer;
}
static void timer_cancel(struct timer *timer) {
    if (timer->destroy) timer->destroy(timer->data);
    free(timer);
}
int main(int argc, char **argv) {
    struct job *job = malloc(sizeof *job);
    if (!job) return 1;
    char *command = job->command = strdup(argv[0]);
    timer_cancel(timer_new(job, job_destroy));
#ifdef FAULTY
    free(command);
#endif
    return 0;
}
