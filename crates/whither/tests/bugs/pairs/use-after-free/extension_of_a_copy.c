#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int split(const char *path, char **copy, const char **extension) {
    if (!(*copy = strdup(path))) return -1;
    char *dot = strrchr(*copy, '.');
    *extension = dot ? dot + 1 : "";
    return 0;
}
int main(void) {
    char *copy;
    const char *extension;
    if (split("notes.txt", &copy, &extension)) return 1;
#ifdef FAULTY
    free(copy);
    int is_text = strcmp(extension, "txt") == 0;
#else
    int is_text = strcmp(extension, "txt") == 0;
    free(copy);
#endif
    return !is_text;
}
