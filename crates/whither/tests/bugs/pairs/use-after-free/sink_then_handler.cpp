#include <cstdio>
#include <memory>
#include <stdexcept>

struct Request {
    int id;
    explicit Request(int id) : id(id) {}
};

static void submit(std::unique_ptr<Request> request) {
    if (request->id < 5) throw std::runtime_error("refused");
}
int main(int argc, char **) {
    auto request = std::make_unique<Request>(argc);
#ifdef FAULTY
    const Request &seen = *request;
#else
    const Request seen = *request;
#endif
    try {
        submit(std::move(request));
    } catch (const std::runtime_error &error) {
        std::printf("%d: %s\n", seen.id, error.what());
    }
}
