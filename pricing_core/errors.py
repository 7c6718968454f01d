"""The one error that the core raises on purpose."""

from types import TracebackType


class InputError(ValueError):
    """Input that cannot be priced.

    `field` is the dotted path of the input at fault, and `code` a stable name for the kind of fault.
    """

    def __init__(self, message: str, field: str = "", code: str = "invalid_input") -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.code = code


class within:
    """Put `path` before the field of an `InputError` raised in the block.

    A class, because a generator-based context manager costs a microsecond on the pricing path.
    """

    __slots__ = ("_path",)

    def __init__(self, *path: str | int) -> None:
        self._path = path

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            error.field = ".".join(str(part) for part in (*self._path, error.field) if part != "")
