//! Random C programs that change the types of memory and of functions in each way that `--types on` follows.
//!
//! Each idiom gets types of its own, with random members before the one that matters. It puts the address of a cell in
//! by one type, takes it out by another, and uses it. Blocks of every type pass through one `void *`, so that the sets
//! merge as they do in a real program.

use fastrand::Rng;

const PRELUDE: &str = "#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#define KEPT __attribute__((noinline))
static void *volatile latest;
KEPT static void *merged(void *block) { latest = block; return latest; }
KEPT static void use(int *cell) { ++*(volatile int *)cell; }
KEPT static void copy_bytes(void *to, const void *from, size_t count) {
    for (size_t i = 0; i < count; i++) ((volatile char *)to)[i] = ((const char *)from)[i];
}
static void *free_blocks;
KEPT static void *take(size_t size) {
    void *block = free_blocks;
    if (!block || size > 128) return malloc(size > 128 ? size : 128);
    free_blocks = *(void **)block;
    return block;
}
KEPT static void give(void *block) { *(void **)block = free_blocks; free_blocks = block; }
#define NEW(type) merged(calloc(1, sizeof(type)))
";

/// Declarations and a body, in which `#` stands for the idiom's number and `...` for some members.
const IDIOMS: &[(&str, &str)] = &[
    (
        "struct inner# { ... int *p; }; struct outer# { long tag; struct inner# inner; };",
        "struct outer# *outer = NEW(*outer); outer->inner.p = &cell#;
         struct inner# *inner = merged(&outer->inner); use(inner->p);
         outer = (struct outer# *)((char *)inner - offsetof(struct outer#, inner)); use(outer->inner.p);",
    ),
    (
        "struct head# { ... int *p; }; struct whole# { ... int *p; double rest; };",
        "struct whole# *whole = NEW(*whole); whole->p = &cell#; struct head# *head = merged(whole); use(head->p);",
    ),
    (
        "struct left# { double d; int *p; }; struct right# { int a, b; int *q; };
         struct item# { ... union { struct left# left; struct right# right; } as; };",
        "struct item# *item = NEW(*item); struct left# *left = merged(&item->as.left); left->p = &cell#;
         struct right# *right = merged(&item->as.right); use(right->q);",
    ),
    (
        "struct ours# { long word; int *bytes; }; struct theirs# { int a, b; unsigned *data; };
         KEPT static int *data#(struct theirs# *theirs) { return (int *)theirs->data; }",
        "struct ours# *ours = NEW(*ours); ours->bytes = &cell#; use(data#((struct theirs# *)ours));",
    ),
    (
        "struct node# { struct node# *left; int *p; }; struct index# { ... struct node# *root; };
         KEPT static void attach#(struct node# *parent, struct node# *child) { parent->left = child; }",
        "struct index# *index = NEW(*index); struct node# *leaf = NEW(*leaf); leaf->p = &cell#;
         attach#((struct node# *)&index->root, leaf); use(index->root->p);",
    ),
    (
        "struct options# { ... int *p; }; static volatile size_t offset# = offsetof(struct options#, p);",
        "struct options# *options = NEW(*options);
         *(int **)((char *)merged(options) + offset#) = &cell#; use(options->p);",
    ),
    (
        "struct late# { int *first; ... };",
        "void **block = NEW(struct late#); *block = &cell#; struct late# *late = merged(block); use(late->first);",
    ),
    (
        "struct copied# { ... int *p; };",
        "struct copied# *from = NEW(*from), *to = NEW(*to); char *buffer = NEW(*to); from->p = &cell#;
         copy_bytes(buffer, from, sizeof *from); copy_bytes(to, buffer, sizeof *to); use(to->p);",
    ),
    (
        "struct tagged# { ... uintptr_t word; };",
        "struct tagged# *tagged = NEW(*tagged); tagged->word = (uintptr_t)&cell# | 1;
         tagged = merged(tagged); use((int *)(tagged->word & ~(uintptr_t)1));",
    ),
    (
        "struct out# { ... int *p; }; KEPT static void set#(int **place) { *place = &cell#; }",
        "struct out# *out = NEW(*out); set#(&out->p); use(out->p);",
    ),
    (
        "struct signal# { ... void (*handler)(void); }; KEPT static int handle#(int *cell) { use(cell); return 0; }",
        "struct signal# *signal = NEW(*signal); signal->handler = (void (*)(void))handle#;
         signal = merged(signal); ((void (*)(void *, long))signal->handler)(&cell#, 0);",
    ),
    (
        "struct object#; struct methods# { ... void (*run)(struct object# *); };
         struct object# { const struct methods# *methods; int *p; };
         static void run#(struct object# *self) { use(self->p); } static const struct methods# table# = {.run = run#};",
        "struct object# *object = NEW(*object); object->methods = &table#; object->p = &cell#;
         object = merged(object); object->methods->run(object);",
    ),
    (
        "struct pooled# { int *p; ... };",
        "struct pooled# *pooled = take(sizeof *pooled); pooled->p = &cell#;
         pooled = merged(pooled); use(pooled->p); give(pooled);",
    ),
];

/// The same program for the same arguments. It has each idiom `rounds` times, and ends normally.
pub fn idioms(seed: u64, rounds: usize) -> String {
    let mut random = Rng::with_seed(seed);
    let mut chosen = IDIOMS.repeat(rounds);
    random.shuffle(&mut chosen);
    let (mut program, mut calls) = (PRELUDE.to_owned(), String::new());
    for (number, (declarations, body)) in chosen.into_iter().enumerate() {
        let types = ["char", "int", "long", "char *", "void *", "int *", "double"];
        let member = |position| format!("{} m{position}; ", types[random.usize(..types.len())]);
        let members: String = (0..1 + number % 3).map(member).collect();
        let text = format!("static int cell#;\n{declarations}\nKEPT static void idiom#(void) {{\n{body}\n}}\n");
        program += &text.replace('#', &number.to_string()).replace("...", &members);
        calls += &format!("    idiom{number}();\n");
    }
    format!("{program}int main(void) {{\n{calls}}}\n")
}
