#include <memory>

int main() {
    auto owner = std::make_unique<int>(0);
    int *plain = owner.get();
#ifdef FAULTY
    owner.reset();
#endif
    return *plain;
}
