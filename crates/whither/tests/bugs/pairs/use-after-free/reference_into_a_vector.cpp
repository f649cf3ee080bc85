#include <vector>

int main() {
    std::vector<int> numbers{1, 2};
#ifdef FAULTY
    const int &first = numbers[0];
#else
    const int first = numbers[0];
#endif
    numbers.push_back(3);
    return first != 1;
}
