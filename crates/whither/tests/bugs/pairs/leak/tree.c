#include <stdlib.h>

struct tree { struct tree *left, *right; };
static struct tree *join(struct tree *left, struct tree *right) {
    struct tree *tree = malloc(sizeof *tree);
    tree->left = left;
    tree->right = right;
    return tree;
}
static void fell(struct tree *tree) {
    if (!tree) return;
    fell(tree->left);
    fell(tree->right);
    free(tree);
}
static void run(void) {
    struct tree *tree = join(join(join(NULL, NULL), NULL), join(NULL, NULL));
#ifdef FAULTY
    free(tree);
#else
    fell(tree);
#endif
}
int main(void) { run(); }
