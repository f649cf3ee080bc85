static int sum(int n) {
    int *numbers = new int[8]();
    numbers[0] = n;
    int total = numbers[0] - n;
#ifndef FAULTY
    delete[] numbers;
#endif
    return total;
}
int main(int argc, char **) { return sum(argc); }
