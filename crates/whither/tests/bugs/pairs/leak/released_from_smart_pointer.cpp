#include <memory>
#include <stdio.h>

static void run() {
    std::unique_ptr<int> owner(new int(3));
#ifdef FAULTY
    printf("%d\n", *owner.release());
#else
    printf("%d\n", *owner.get());
#endif
}
int main() { run(); }
