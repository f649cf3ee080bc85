struct Shape {
    virtual int area() const = 0;
#ifdef FAULTY
    ~Shape() {}
#else
    virtual ~Shape() {}
#endif
};
struct Polygon : Shape {
    int *sides = new int[3]();
    int area() const override { return sides[0]; }
    ~Polygon() { delete[] sides; }
};
static int run() {
    Shape *shape = new Polygon;
    int area = shape->area();
    delete shape;
    return area;
}
int main() { return run(); }
