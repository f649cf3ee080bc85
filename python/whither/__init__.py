"""A pointer analyser for C, C++ and Rust programs: what a pointer can point to, and whom a call can reach.

    solution = whither.load("server.bc").analyze()
    for call in solution.indirect_calls():
        print(call.at, call.targets)

`load` gives a `Program`, whose `Function`s, `Call`s, `Value`s and `Member`s serve every `Solution` of it. Handles are
immutable, can be hashed and sorted, and keep their program alive.
"""

from ._errors import (
    AmbiguousError,
    CompileError,
    Error,
    FileError,
    InputError,
    NotFoundError,
    QuestionError,
    ToolError,
)
from ._native import (
    ANALYSES,
    Address,
    Call,
    Function,
    IndirectCall,
    Member,
    ModRef,
    Object,
    Position,
    Program,
    Solution,
    Value,
    __version__,
    load,
)

__all__ = [
    "ANALYSES",
    "Address",
    "AmbiguousError",
    "Call",
    "CompileError",
    "Error",
    "FileError",
    "Function",
    "IndirectCall",
    "InputError",
    "Member",
    "ModRef",
    "NotFoundError",
    "Object",
    "Position",
    "Program",
    "QuestionError",
    "Solution",
    "ToolError",
    "Value",
    "__version__",
    "load",
]
