#include <iostream>
#include <memory>
#include <string>

struct Shape {
    virtual ~Shape() = default;
    virtual double area() const = 0;
};
struct Square : Shape {
    double area() const override { return 4; }
};
struct Circle : Shape {
    double area() const override { return 3.14; }
};

static Shape *make(const std::string &name) {
    if (name == "square") return new Square;
    if (name == "circle") return new Circle;
    return nullptr;
}
static bool describe(const std::string &name) {
#ifdef FAULTY
    Shape *shape = make(name);
#else
    std::unique_ptr<Shape> shape(make(name));
#endif
    if (!shape) return false;
    std::cout << name << ' ' << shape->area() << '\n';
    return true;
}
int main() { return describe("circle") && !describe("line") ? 0 : 1; }
