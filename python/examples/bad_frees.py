"""Which calls of `free` may get something that is not the start of a heap block?

python bad_frees.py examples/shell.c
"""

import sys

import whither

program = whither.load(*sys.argv[1:])
solution = program.analyze()
for free in program.functions_named("free"):
    for call in solution.calls_to(free):
        pointer = call.argument(0)
        if any(target.is_outside for target in solution.targets(pointer)):
            print(f"{call.at}: frees what may come from beyond the input")
            continue
        wrong = [it for it in solution.addresses(pointer) if not (it.object.is_heap and it.is_start)]
        if wrong:
            more = f", or {len(wrong) - 1} more" if len(wrong) > 1 else ""
            print(f"{call.at}: may free {wrong[0]}{more}")
