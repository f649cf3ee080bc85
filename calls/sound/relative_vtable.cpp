// A relative vtable holds distances to `dso_local_equivalent` functions.
// clang: -emit-llvm -fexperimental-relative-c++-abi-vtables
struct Shape { virtual void move() {} virtual void draw() = 0; };
struct Disc : Shape { void draw() override {} };
Shape *volatile shown;
int main() {
  shown = new Disc;
  shown->draw(); // calls: Disc::draw
}
