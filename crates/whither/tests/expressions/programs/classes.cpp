#include <memory>
#include <vector>
int a, b, c;
int *where = &a;
namespace outer {
int *where = &b;
namespace { int *hidden = &c; }
int *get() {
    return where ? where : hidden; // ? where = b ; ::where = a ; hidden = c
}
}
struct Left { int *side = &a; };
struct Right { int *side = &b, *only = &c; };
struct Both : Left, Right {
    static int *shared;
    int *where = &c;
    int *pick(int *&chosen) {
        return chosen; // ? chosen = a ; &chosen = mine ; this = both ; this->only = c ; only = c ; where = c ; shared = b
    }
};
int *Both::shared = &b;
template <typename T> struct Holder {
    T *held;
    T *get() {
        return held; // ? held = a
    }
};

int main() {
    Both both;
    int *mine = &a, &alias = b;
    both.pick(mine); // ? both.Left::side = a ; both.Right::side = b ; both.only = c ; &alias = b ; Both::shared = b
    outer::get(); // ? where = a ; outer::where = b ; Both::pick:chosen = a
    Holder<int> holder{&a};
    holder.get(); // ? Holder::get:held = a ; Holder<int>::get:this = holder
    int *copied = &b;
    auto lambda = [&mine, copied] {
        return *mine + *copied; // ? mine = a ; &mine = mine ; copied = b
    };
    std::unique_ptr<Holder<int>> owner(new Holder<int>{&c});
    std::vector<int *> all;
    all.push_back(&b);
    return lambda(); // ? owner->held = c ; (*owner).held = c ; all[0] = b ; owner.get() ! calls no function
}
