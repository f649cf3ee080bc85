#include <stdlib.h>
#include "builder.h"

static char *join(const char **parts, int count) {
    builder path;
    builder_init(&path);
    for (int i = 0; i < count; i++) {
        if (parts[i][0] == '.') {
#ifndef FAULTY
            builder_release(&path);
#endif
            return NULL;
        }
        if (builder_add(&path, "/") || builder_add(&path, parts[i])) {
            builder_release(&path);
            return NULL;
        }
    }
    return builder_finish(&path);
}
int main(void) {
    const char *parts[] = {"usr", "share", ".."};
    free(join(parts, 2));
    free(join(parts, 3));
    return 0;
}
