// The C library calls back, keeps pointers and hands them out again.
#define _GNU_SOURCE
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <ftw.h>
#include <getopt.h>
#include <locale.h>
#include <malloc.h>
#include <pwd.h>
#include <search.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define TOUCH(p) (++*(volatile int *)(p))
#define PEEK(p) ((void)*(const volatile char *)(p))
static int a, b, c;
struct item { int key; int *data; char wide[40]; };

static int by_key(const void *x, const void *y) { return ((const struct item *)x)->key - ((const struct item *)y)->key; }
static int by_key_with(const void *x, const void *y, void *data) { return TOUCH(data), by_key(x, y); }
static int by_node(const void *x, const void *y) { return *(const int *)x - *(const int *)y; }
static void visit(const void *node, VISIT order, int depth) { PEEK(*(void *const *)node); }
static void release(void *key) { PEEK(key); }
static void searching(void) {
    struct item items[3] = {{3, &a}, {1, &b}, {2, &c}}, key = {2}, more[2] = {{9, &a}, {8, &b}};
    qsort(items, 3, sizeof *items, by_key);
    TOUCH(items[0].data);
    qsort_r(more, 2, sizeof *more, by_key_with, &c);
    TOUCH(((struct item *)bsearch(&key, items, 3, sizeof *items, by_key))->data);
    void *root = 0;
    static int keys[] = {2, 1}, third = 3;
    tsearch(&keys[0], &root, by_node), tsearch(&keys[1], &root, by_node);
    PEEK(*(int **)tsearch(&third, &root, by_node));
    PEEK(*(int **)tfind(&keys[1], &root, by_node));
    twalk(root, visit);
    tdelete(&keys[0], &root, by_node);
    tdestroy(root, release);
    hcreate(4), hsearch((ENTRY){"key", &b}, ENTER);
    TOUCH(hsearch((ENTRY){"key"}, FIND)->data);
}

static int on_file(const char *path, const struct stat *status, int kind, struct FTW *place) { return PEEK(path + place->base), PEEK(&status->st_size), 1; }
static int keep(const struct dirent *entry) { return entry->d_name[0] == '.'; }
static void files(void) {
    struct dirent **names;
    nftw(".", on_file, 4, 0);
    if (scandir(".", &names, keep, alphasort) > 0) PEEK(names[0]->d_name);
    DIR *folder = opendir(".");
    PEEK(readdir(folder)->d_name), closedir(folder);
    static char buffer[BUFSIZ];
    char *line = 0, *text, *rest;
    size_t size;
    FILE *file = tmpfile(), *plain = tmpfile();
    setvbuf(file, buffer, _IOFBF, sizeof buffer);
    fputs("one two\nthree\n", file), putc_unlocked('x', file), rewind(file);
    getline(&line, &size, file), getc_unlocked(file), fclose(file);
    fputs("a\nb\n", plain), rewind(plain), getline(&line, &size, plain), getc_unlocked(plain);
    PEEK(strtok_r(line, " ", &rest)), PEEK(rest - 1);
    FILE *memory = open_memstream(&text, &size);
    fputs("text", memory), fclose(memory), PEEK(text);
    asprintf(&text, "%d", 12), strtol(text, &rest, 10), PEEK(rest);
    sscanf("word", "%ms", &text), PEEK(text);
    PEEK(realpath(".", 0)), PEEK(getcwd(0, 0));
}

static void records(void) {
    static char entry[] = "WHITHER_TEST=1";
    putenv(entry), PEEK(getenv("WHITHER_TEST"));
    setenv("WHITHER_OTHER", "2", 1), PEEK(getenv("WHITHER_OTHER")), PEEK(environ[0]);
    time_t now = 0;
    struct tm fields;
    PEEK(localtime(&now)->tm_zone), PEEK(gmtime_r(&now, &fields)->tm_zone);
    PEEK(strerror(errno)), PEEK(localeconv()->decimal_point), PEEK(setlocale(LC_ALL, 0));
    struct passwd *user = getpwuid(0);
    if (user && isalpha(user->pw_name[0])) PEEK(user->pw_dir);
    char *arguments[] = {"name", "free", "--size", "3", 0};
    struct option options[] = {{"size", 1, &a, 1}, {0}};
    getopt_long(4, arguments, "", options, 0), PEEK(optarg), PEEK(arguments[1]);
}

static void memory(void) {
    int **slack = malloc(8);
    if (malloc_usable_size(slack) >= 16) slack[1] = &a, TOUCH(((int *volatile *)slack)[1]);
    int **grown = realloc(slack, 1 << 20);
    grown[100000] = &b, TOUCH(((int *volatile *)grown)[100000]);
    int **mapped = mmap(0, 100, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mapped[200] = &c;
    mapped = mremap(mapped, 100, 1 << 20, MREMAP_MAYMOVE);
    TOUCH(mapped[200]), munmap(mapped, 1 << 20);
    int **raw = (int **)syscall(SYS_mmap, 0L, 4096L, 3L, (long)(MAP_PRIVATE | MAP_ANONYMOUS), -1L, 0L);
    *raw = &a, TOUCH(*(int *volatile *)raw);
    void *(*volatile allocate)(size_t) = malloc;
    TOUCH(allocate(4)), PEEK(strdup("copy")), PEEK(aligned_alloc(64, 64));
}

static int *volatile during = &a;
static void on_signal(int number, siginfo_t *details, void *context) { PEEK(&details->si_signo), TOUCH(during), during = &c; }
static void on_exit_with(int status, void *data) { TOUCH(data), TOUCH(during); }
static void handlers(void) {
    static char stack[1 << 16];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK}, 0);
    during = &b;
    raise(SIGUSR1);
    TOUCH(during);
    on_exit(on_exit_with, &b);
}

int main(void) {
    searching(), files(), records(), memory(), handlers();
}
