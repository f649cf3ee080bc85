#include <cstddef>
#include <utility>

class Bytes {
    unsigned char *data_;
    std::size_t size_;

public:
    explicit Bytes(std::size_t size) : data_(new unsigned char[size]()), size_(size) {}
#ifdef FAULTY
    Bytes(Bytes &&other) noexcept : data_(other.data_), size_(other.size_) {}
#else
    Bytes(Bytes &&other) noexcept : data_(std::exchange(other.data_, nullptr)), size_(other.size_) {}
#endif
    ~Bytes() { delete[] data_; }
    std::size_t size() const { return size_; }
};

static std::size_t consume(Bytes bytes) { return bytes.size(); }

int main() {
    Bytes bytes(8);
    return consume(std::move(bytes)) != 8;
}
