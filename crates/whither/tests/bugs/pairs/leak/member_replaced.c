#include <stdlib.h>
#include <string.h>

struct options { char *path; };
static void set_path(struct options *options, const char *path) {
#ifndef FAULTY
    free(options->path);
#endif
    options->path = strdup(path);
}
int main(int argc, char **argv) {
    struct options options = {0};
    set_path(&options, "first");
    set_path(&options, "second");
    free(options.path);
}
