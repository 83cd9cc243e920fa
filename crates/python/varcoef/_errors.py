"""What the package raises and warns with."""

import json
from collections.abc import Callable
from typing import TypeVar

from . import _native

Value = TypeVar("Value")


class Error(ValueError):
    """varcoef refused a call.

    `code` is the kind of error, such as "unknown_name". `argument`, `column` and `row` say what is at fault, or are
    None. `row` is a position from 0, as `iloc` takes.
    """

    __module__ = "varcoef"

    def __init__(
        self,
        message: str,
        argument: str | None = None,
        column: str | None = None,
        row: int | None = None,
        code: str = "bad_input",
    ) -> None:
        super().__init__(message)
        self.argument = "from_" if argument == "from" else argument
        self.column = column
        self.row = row
        self.code = code


class VarcoefWarning(UserWarning):
    """A reason to read a result with caution. `code` is its kind, such as "few_clusters"."""

    __module__ = "varcoef"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


def checked(call: Callable[[], Value]) -> Value:
    """The result of a `call` into Rust, whose refusal becomes an `Error`."""
    try:
        return call()
    except _native.Refusal as refusal:
        fault = json.loads(refusal.args[0])
    # Raised inside the handler, it would be chained to the native one.
    raise Error(**fault)
