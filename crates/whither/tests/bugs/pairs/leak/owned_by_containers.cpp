#include <map>
#include <memory>
#include <stdio.h>
#include <vector>

static void run(int n) {
    std::vector<std::unique_ptr<int>> owners;
    std::vector<int *> plain;
    std::map<int, std::shared_ptr<int>> shared;
    for (int i = 0; i < n; i++) {
        owners.emplace_back(new int(i));
        plain.push_back(new int(i));
        shared[i] = std::shared_ptr<int>(new int(i));
    }
    for (int *number : plain) delete number;
    int *extra = new int(n);
#ifdef FAULTY
    printf("%d\n", *extra);
#else
    owners.emplace_back(extra);
#endif
}
int main(int argc, char **) { run(argc + 3); }
