static void check(int n) { if (n < 2) throw n; }
static void run(int n) {
    char *text = new char[4];
    try {
        check(n);
    } catch (int) {
#ifndef FAULTY
        delete[] text;
#endif
        return;
    }
    delete[] text;
}
int main(int argc, char **) { run(argc); }
