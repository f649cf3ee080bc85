#include <memory>

struct Counter {
    int count = 0;
};

static auto make_ticker() {
    auto counter = std::make_unique<Counter>();
#ifdef FAULTY
    return [raw = counter.get()] { return ++raw->count; };
#else
    return [owned = std::move(counter)] { return ++owned->count; };
#endif
}
int main() {
    auto tick = make_ticker();
    tick();
    return tick() != 2;
}
