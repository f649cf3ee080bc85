#include <stdio.h>

struct Point { int x, y; Point(int x, int y) : x(x), y(y) {} int sum() const { return x + y; } };
static void show(int n) {
    Point *point = new Point(n, 2);
    printf("%d\n", point->sum());
#ifndef FAULTY
    delete point;
#endif
}
int main(int argc, char **) { show(argc); }
