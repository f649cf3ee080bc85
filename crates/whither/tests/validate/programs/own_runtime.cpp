// The program replaces `operator new` and has a stream buffer of its own, both of which libstdc++ calls.
#include <cstdlib>
#include <ostream>
#include <string>

static long blocks;
void *operator new(std::size_t size) { return blocks++, std::malloc(size); }
void operator delete(void *block) noexcept { if (block) *(volatile char *)block = 0; std::free(block); }

struct Counter : std::streambuf {
    int total = 0;
    std::streamsize xsputn(const char *text, std::streamsize size) override { return total += text[0], size; }
};

int main() {
    std::string text(100, 'x');
    text += text;
    *(volatile char *)&text[150] = 'y';
    *(volatile char *)new char[3] = 0;
    Counter counter;
    std::ostream stream(&counter);
    char local[] = "local";
    stream << local << text << 5;
}
