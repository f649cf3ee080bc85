#include <stdio.h>

struct Text {
    char *bytes = new char[4]();
    Text() = default;
#ifndef FAULTY
    Text(const Text &) {}
#endif
    ~Text() { delete[] bytes; }
};
static void show(Text text) { puts(text.bytes); }
int main() { Text text; show(text); }
