int a, b, *gone = &b;
volatile int sink;
static inline void touch(int *target) {
    sink = *target; // ? target = a, b
}
__attribute__((noinline)) void work(int *first, int *second) {
    touch(first);
    sink = 1; // ? first = a ; second = b ; target ! not in scope
    touch(second);
    int *gone = (int *)((long)first ^ (long)second * sink);
    sink = 2; // ? gone = anything
}
int main(void) {
    work(&a, &b);
    return 0;
}
