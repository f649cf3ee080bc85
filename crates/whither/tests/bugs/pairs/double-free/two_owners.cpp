#include <memory>

struct Socket {
    int port = 80;
};

static int port_of(std::unique_ptr<Socket> socket) { return socket->port; }

int main() {
    std::unique_ptr<Socket> first(new Socket);
#ifdef FAULTY
    return port_of(std::unique_ptr<Socket>(first.get())) != 80;
#else
    return port_of(std::unique_ptr<Socket>(first.release())) != 80;
#endif
}
