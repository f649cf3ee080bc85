#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct error { int code; char message[32]; };
struct parser { struct error *error; const char *at; };

static int fail(struct parser *parser, const char *message) {
    parser->error = calloc(1, sizeof(struct error));
    if (parser->error) strncpy(parser->error->message, message, 31);
    return -1;
}
static int expression(struct parser *parser) {
    if (*parser->at != '(') return *parser->at++ == 'x' ? 0 : fail(parser, "expected x");
    parser->at++;
    if (expression(parser) < 0) return -1;
    return *parser->at++ == ')' ? 0 : fail(parser, "expected )");
}
static void finish(struct parser *parser) { free(parser->error); }

int main(void) {
    struct parser parser = {NULL, "((y))"};
    int status = expression(&parser);
#ifdef FAULTY
    finish(&parser);
#endif
    if (status < 0 && parser.error) fprintf(stdout, "%d %s\n", parser.error->code, parser.error->message);
#ifndef FAULTY
    finish(&parser);
#endif
    return 0;
}
