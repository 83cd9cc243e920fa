"""What the package raises and warns with."""


class Error(ValueError):
    """varcoef refused a call.

    `argument`, `column` and `row` say what is at fault, or are None. `row` is a position from 0, as `iloc` takes.
    """

    __module__ = "varcoef"

    def __init__(
        self, message: str, argument: str | None = None, column: str | None = None, row: int | None = None
    ) -> None:
        super().__init__(message)
        self.argument = "from_" if argument == "from" else argument
        self.column = column
        self.row = row


class VarcoefWarning(UserWarning):
    """A reason to read a result with caution."""

    __module__ = "varcoef"
