class Buffer {
    char *bytes = new char[4]();
public:
    ~Buffer() { delete[] bytes; }
    const char *data() const { return bytes; }
};
int main() {
#ifdef FAULTY
    const char *text = Buffer().data();
#else
    Buffer buffer;
    const char *text = buffer.data();
#endif
    return text[0];
}
