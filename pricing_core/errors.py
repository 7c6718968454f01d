"""`InputError`, the one error that the core raises on purpose, and `within`, which says where in the input it lies."""

from types import TracebackType


class InputError(ValueError):
    """An input that cannot be priced.

    `message` says what is wrong. `field` is the dotted path of the input in question, such as "quotes.5Y", and is
    empty if no one input is to blame. `code` is a stable name for the kind of error, for programs to read.
    `str(error)` is the field followed by the message.
    """

    def __init__(self, message: str, field: str = "", code: str = "invalid_input") -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.code = code

    def __str__(self) -> str:
        # The text is built on demand, because `within` lengthens the field as the error travels up.
        return f"{self.field}: {self.message}" if self.field else self.message


class within:
    """A context manager that puts `path` before the field of any `InputError` raised in its block.

    Inside `with within("quotes", 2):`, an error about "maturity" becomes one about "quotes.2.maturity". This is a class
    because a generator-based context manager would cost a microsecond on the pricing path.
    """

    __slots__ = ("_path",)

    def __init__(self, *path: str | int) -> None:
        self._path = path

    def __enter__(self) -> None:
        return None

    def __exit__(self, error_type: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, InputError):
            error.field = ".".join(str(part) for part in (*self._path, error.field) if part != "")
