"""Which functions can reach `system` or its like, and where is each command run?

python reach_system.py examples/shell.c
"""

import sys

import whither

program = whither.load(*sys.argv[1:])
solution = program.analyze()
for shell in program.functions_named("system") + program.functions_named("popen"):
    for call in solution.calls_to(shell):
        is_fixed = all(command.is_constant for command in solution.targets(call.argument(0)))
        print(f"{call.at}: {shell} runs {'a constant' if is_fixed else 'a computed command'}")
    callers = [function for function in solution.reaching(shell) if function.is_defined]
    for function in sorted(callers, key=lambda function: function.at):
        print(f"{function.at}: {function} can reach {shell}")
