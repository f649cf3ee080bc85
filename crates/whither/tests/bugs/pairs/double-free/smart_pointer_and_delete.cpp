#include <memory>

int main() {
    int *number = new int(1);
    { std::unique_ptr<int> owner(number); }
#ifdef FAULTY
    delete number;
#endif
}
