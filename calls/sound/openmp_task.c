// A task runs with its private and its shared variables, and a reduction combines those of several threads.
// flags: -fopenmp
static void first(void) {}
static void second(void) {}
typedef void (*fn)(void);
#pragma omp declare reduction(pick : fn : omp_out = omp_in) initializer(omp_priv = 0)
int main(void) {
  fn own = first, common = 0, picked = 0;
#pragma omp parallel reduction(pick : picked)
  {
    picked = second;
#pragma omp task firstprivate(own) shared(common)
    {
      own(); // calls: first
      common = own;
    }
  }
  common(); // calls: first
  picked(); // calls: second
}
