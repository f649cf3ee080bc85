// A single address moves exactly; one that a loop moves becomes any element.
#include "alias.h"

static int numbers[8], other;
static int *cursor;

int main(int argc, char **argv) {
    cursor = &other;
    cursor = numbers;
    cursor++;
    MUSTALIAS(cursor, &numbers[1]);
    for (int i = 0; i < argc; i++) cursor++;
    MAYALIAS(cursor, &numbers[2]);
    NOALIAS(cursor, &other);
}
