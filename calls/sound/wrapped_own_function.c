// Linked with -Wl,--wrap=main, the start-up code calls __wrap_main, which reaches main as __real_main.
static void plain(void) {}
static void wrapped(void) {}
void (*volatile hook)(void) = plain;
int __real_main(void);
int __wrap_main(void) { hook = wrapped; return __real_main(); }
int main(void) {
  hook(); // calls: wrapped
}
