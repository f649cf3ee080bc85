#include <string>
#include <vector>

struct Item {
    std::string name;
    int weight;
};

class Inventory {
    std::vector<Item *> items;

public:
    ~Inventory() {
#ifndef FAULTY
        for (Item *item : items) delete item;
#endif
    }
    void add(const std::string &name, int weight) { items.push_back(new Item{name, weight}); }
    int weight() const {
        int sum = 0;
        for (const Item *item : items) sum += item->weight;
        return sum;
    }
};

static int pack() {
    Inventory bag;
    bag.add("rope", 2);
    bag.add("lamp", 1);
    return bag.weight();
}
int main() { return pack() != 3; }
