#include <stdio.h>

static void work(char *text, int n) {
    if (n < 2) {
#ifdef FAULTY
        delete[] text;
#endif
        throw n;
    }
}
int main(int argc, char **) {
    char *text = new char[4];
    try { work(text, argc); } catch (int) { puts("failed"); }
    delete[] text;
}
