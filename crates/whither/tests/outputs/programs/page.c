/* </script><script>window.broken = 1</script> <!-- <script> & "é" */
struct node { struct node *next; int *value; int (*read)(struct node *); int count; };
int first, second;
static int read_value(struct node *node) { return *node->value; }
static int read_nothing(struct node *node) { return 0; }
int unused(void) { return read_nothing(0); }
int main(int argc, char **argv) {
    struct node tail = {0, &second, read_nothing}, head = {&tail, &first, read_value};
    int *p = &first;
    /* 😀 */ head.count = *p + sizeof "<img src=x onerror='window.broken = 1'>";
    p = head.next->value;
    head.count += *p;
    return head.read(&head);
}
