#include <stdlib.h>

static int first(int n) {
    int *numbers = calloc(4, sizeof *numbers);
    if (!numbers) abort();
    numbers[0] = n - 1;
#ifdef FAULTY
    return numbers[0];
#else
    int kept = numbers[0];
    free(numbers);
    return kept;
#endif
}
int main(int argc, char **argv) { return first(argc); }
