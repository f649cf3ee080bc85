#include <stdlib.h>
#include <string.h>

struct user { char *name; };

static void rename_user(struct user *user, const char *name) {
#ifdef FAULTY
    free(user->name);
    user->name = strdup(name);
#else
    char *copy = strdup(name);
    free(user->name);
    user->name = copy;
#endif
}
int main(void) {
    struct user user = {strdup("ada")};
    if (user.name) rename_user(&user, user.name + 1);
    free(user.name);
}
