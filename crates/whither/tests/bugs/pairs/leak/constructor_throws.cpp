#include <memory>
#include <stdexcept>

class Matrix {
public:
    Matrix(int rows, int columns) : cells_(new double[16]) {
        if (rows * columns > 16) throw std::invalid_argument("too large");
        cells_[0] = rows;
    }
#ifdef FAULTY
    ~Matrix() { delete[] cells_; }

private:
    double *cells_;
#else
private:
    std::unique_ptr<double[]> cells_;
#endif
};

int main(int argc, char **) {
    try {
        Matrix small(argc, 2);
        Matrix large(argc * 5, 5);
    } catch (const std::exception &) {
        return 0;
    }
    return 1;
}
