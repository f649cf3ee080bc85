// On a bare machine the C library writes through the program's _write, and the vector table names SysTick_Handler.
// flags: --target=thumbv7m-none-eabi
int puts(const char *);
static void idle(void) {}
static void sent(void) {}
static void tick(void) {}
static void (*volatile state)(void) = idle;
int _write(int file, const char *text, int size) { state = sent; return size; }
void SysTick_Handler(void) { state = tick; }
int main(void) {
  puts("up");
  state(); // calls: idle sent tick
}
