#include <stdlib.h>
#include <string.h>

typedef struct node { struct node *left, *right; char *word; } node;

static node *insert(node *root, const char *word) {
    if (root == NULL) {
        node *leaf = calloc(1, sizeof(node));
        if (leaf == NULL || (leaf->word = strdup(word)) == NULL) exit(1);
        return leaf;
    }
    if (strcmp(word, root->word) < 0)
        root->left = insert(root->left, word);
    else
        root->right = insert(root->right, word);
    return root;
}
static void destroy(node *root) {
    if (root == NULL) return;
    destroy(root->left);
    destroy(root->right);
#ifndef FAULTY
    free(root->word);
#endif
    free(root);
}
int main(int argc, char **argv) {
    node *root = NULL;
    for (int i = 0; i < argc + 2; i++) root = insert(root, argv[i % argc]);
    destroy(root);
    return 0;
}
