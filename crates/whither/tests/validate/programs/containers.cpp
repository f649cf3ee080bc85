// Exceptions, threads and the parts of libstdc++ that are compiled into the library.
#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <unordered_map>

#define KEEP __attribute__((noinline))
#define TOUCH(p) (++*(volatile int *)(p))
#define PEEK(p) ((void)*(const volatile char *)(p))
static int a, b, c;
static int *volatile progress = &a;

struct Fault : std::runtime_error {
    int *where;
    Fault(int *where) : std::runtime_error("fault"), where(where) {}
    ~Fault() override { TOUCH(where); }
};
struct Guard { ~Guard() { TOUCH(progress); } };
KEEP static void fail(int depth) {
    Guard guard;
    int local[4] = {};
    TOUCH(local + depth);
    progress = &b;
    if (!depth) throw Fault(&c);
    fail(depth - 1);
}
KEEP static void exceptions(std::string text) {
    std::exception_ptr kept;
    try { fail(3); } catch (Fault &fault) { TOUCH(fault.where), PEEK(fault.what()), kept = std::current_exception(); }
    try { std::rethrow_exception(kept); } catch (Fault copy) { TOUCH(copy.where); }
    try { throw &a; } catch (int *thrown) { TOUCH(thrown); }
    try { progress = &c, PEEK(&text.at(100)), progress = &a; } catch (std::out_of_range &) { TOUCH(progress); }
    try { progress = &b, text.substr(100), progress = &a; } catch (...) { TOUCH(progress); }
    try { progress = &c, PEEK(::operator new(text.size() << 58)), progress = &a; } catch (...) { TOUCH(progress); }
}

KEEP static void strings() {
    std::string brief = "brief", lengthy(100, 'x'), joined = brief + lengthy, other = "<" + brief;
    const char *before = lengthy.data();
    std::string moved = std::move(lengthy);
    PEEK(before), PEEK(moved.c_str() + 50), PEEK(&joined.back()), PEEK(other.data());
    brief.swap(moved), PEEK(brief.data()), PEEK(moved.data());
    brief.resize(3), brief.shrink_to_fit(), PEEK(&brief[1]);
    brief.insert(1, joined).replace(0, 2, "abc"), PEEK(&*brief.rbegin()), PEEK(std::string_view(brief).data());
    std::stringstream stream(joined);
    stream << brief << ' ' << 12 << std::endl;
    stream >> other, PEEK(other.data()), PEEK(stream.str().data());
}

struct Base { virtual ~Base() = default; virtual int *get() { return &a; } };
struct Side { virtual int *other() { return &b; } int *held = &c; };
struct Both : Side, virtual Base { int *get() override { return held; } };
KEEP static void containers() {
    std::map<int, int *> tree{{1, &a}, {2, &b}, {3, &c}};
    tree.erase(2);
    for (auto &[key, value] : tree) TOUCH(value);
    TOUCH(tree.rbegin()->second);
    std::list<int *> first{&a}, second{&b, &c};
    first.splice(first.begin(), second), first.reverse(), first.swap(second);
    for (int *value : second) TOUCH(value);
    std::unordered_map<std::string, std::function<int *()>> table;
    table["key"] = [p = &b] { return p; };
    TOUCH(table["key"]());
    std::shared_ptr<Base> object = std::make_shared<Both>();
    TOUCH(object->get()), TOUCH(dynamic_cast<Side *>(object.get())->other());
}

KEEP static void threads() {
    std::mutex lock;
    std::condition_variable changed;
    int *result = nullptr;
    std::thread worker([&](int *given) {
        thread_local Guard guard;
        std::lock_guard held(lock);
        result = given, changed.notify_all();
    }, &c);
    std::unique_lock held(lock);
    changed.wait(held, [&] { return result; });
    TOUCH(result), held.unlock(), worker.join();
    static std::once_flag once;
    std::call_once(once, [&] { result = &b; });
    TOUCH(result);
}

int main() {
    exceptions("text"), strings(), containers(), threads();
}
