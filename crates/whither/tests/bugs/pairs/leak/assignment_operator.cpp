#include <algorithm>
#include <cstring>

class Name {
    char *text;
    static char *copy(const char *from) { return std::strcpy(new char[std::strlen(from) + 1], from); }

public:
    Name(const char *from) : text(copy(from)) {}
    Name(const Name &other) : text(copy(other.text)) {}
    Name &operator=(const Name &other) {
        if (this == &other) return *this;
#ifndef FAULTY
        delete[] text;
#endif
        text = copy(other.text);
        return *this;
    }
    ~Name() { delete[] text; }
    char initial() const { return text[0]; }
};

int main() {
    Name first("Ada"), second("Bo");
    first = second;
    return first.initial() != 'B';
}
