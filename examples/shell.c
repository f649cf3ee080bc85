/* A toy shell. One command runs what it is given, and one frees a string that may be a literal. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct command {
    const char *name;
    void (*run)(const char *);
};

static char *prompt = "> ";

static void echo(const char *text) { puts(text); }
static void spawn(const char *line) { system(line); }

static void set_prompt(const char *text) {
    free(prompt);
    prompt = strdup(text);
}

static const struct command commands[] = {{"echo", echo}, {"spawn", spawn}, {"prompt", set_prompt}};

static void dispatch(const char *name, const char *argument) {
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        if (!strcmp(commands[i].name, name))
            commands[i].run(argument);
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    char *argument = strdup(argv[2]);
    dispatch(argv[1], argument);
    free(argument);
    return fputs(prompt, stdout) < 0;
}
