#include <stdio.h>

class Buffer {
    char *bytes;
public:
    explicit Buffer(int size) : bytes(new char[size]) { bytes[0] = 0; }
#ifdef FAULTY
    ~Buffer() {}
#else
    ~Buffer() { delete[] bytes; }
#endif
    void show() const { puts(bytes); }
};
static void run() { Buffer buffer(8); buffer.show(); }
int main() { run(); }
