"""What can go wrong. Each message names the cause and, where there is one, the remedy."""


class Error(Exception):
    """Any failure of whither."""


class FileError(Error, OSError):
    """A file cannot be read. `filename` and `errno` say which, and why."""

    def __init__(self, message: str, errno: int | None = None, filename: str | None = None) -> None:
        super().__init__(message)
        self.errno, self.filename = errno, filename

    def __str__(self) -> str:
        return str(self.args[0])


class InputError(Error):
    """An input or a model file is not what it should be, or the inputs do not make one program."""


class CompileError(Error):
    """A compiler rejected a source file."""


class ToolError(Error):
    """libLLVM or another tool is missing or unusable."""


class QuestionError(Error, ValueError):
    """A question is wrong: a bad expression, a line without code, or a handle of another program."""


class NotFoundError(QuestionError, LookupError):
    """The program has nothing of that name."""


class AmbiguousError(QuestionError, LookupError):
    """The program has several things of that name, where one was asked for."""
