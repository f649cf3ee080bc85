// The code generator turns a division of 128 bits into a call of the program's own __udivti3, so the call reaches soft.
static void soft(void) {}
static void hard(void) {}
void (*volatile used)(void) = hard;
unsigned __int128 __udivti3(unsigned __int128 a, unsigned __int128 b) { used = soft; return a; }
volatile unsigned __int128 v = 9;
int main(void) {
  v = v / v;
  used(); // calls: soft hard
}
