#include <memory>

static void check(int n) { if (n < 2) throw n; }
static void run(int n) {
#ifdef FAULTY
    int *number = new int(n);
#else
    std::unique_ptr<int> number(new int(n));
#endif
    check(*number);
#ifdef FAULTY
    delete number;
#endif
}
int main(int argc, char **) { try { run(argc); } catch (int) {} }
