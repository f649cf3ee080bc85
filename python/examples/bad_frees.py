"""Which calls of `free` may get something that is not on the heap?

python bad_frees.py examples/shell.c
"""

import sys

import whither

program = whither.load(*sys.argv[1:])
solution = program.analyze()
proved = unknown = 0
for free in program.functions_named("free"):
    for call in solution.calls_to(free):
        wrong = [target for target in solution.targets(call.argument(0)) if not target.is_heap]
        if not wrong:
            proved += 1
        elif wrong[0].is_outside:
            unknown += 1
        else:
            more = f", or {len(wrong) - 1} more" if len(wrong) > 1 else ""
            print(f"{call.at}: may free {wrong[0]}{more}")
print(f"other calls: {proved} get only blocks, and {unknown} may get memory from beyond the input")
