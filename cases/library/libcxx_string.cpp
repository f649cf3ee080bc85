// The text of a libc++ string is inside it, or in a block that a move hands on.
// flags: -stdlib=libc++
#include <memory>
#include <string>
#include <thread>
#include "alias.h"
int main() {
    std::string brief = "ab", lengthy = "ab";
    MAYALIAS(&brief.at(1), brief.data() + 1);
    lengthy.append(40, 'c');
    const char *text = lengthy.data();
    std::string moved = std::move(lengthy);
    MAYALIAS(moved.data(), text);
    MAYALIAS(&moved.at(0), text);
    auto shared = std::make_shared<const char *>(nullptr);
    std::weak_ptr<const char *> weak = shared;
    std::thread([&] { *weak.lock() = text; }).join();
    MAYALIAS(*shared, text);
}
