"""Runs a call on Rust's threads while this one waits, so that Python can draw progress and see Ctrl-C."""

from __future__ import annotations

import json
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _native
from ._errors import VarcoefWarning, checked

# The parts of a reply, and its `tables`.
Answer = dict[str, Any]

INTERPRETER_VARIABLE = "VARCOEF_PYTHON"
WAIT_MILLISECONDS = 100
QUIET_SECONDS = 1.0


def run(
    request: _native.Request, columns: list[tuple[str, str, Any]], title: str, progress: bool | None, depth: int = 1
) -> Answer:
    """Warnings point at the user's code, with `depth` of the package's functions between that and this one."""
    line = ProgressLine(title, _is_watched() if progress is None else progress)
    job = checked(lambda: request.start(columns))
    try:
        while not job.wait(WAIT_MILLISECONDS):
            line.draw(*job.progress())
    finally:
        job.cancel()
        line.erase()
    parts, tables = checked(job.answer)
    answer = json.loads(parts) | {"tables": tables}
    for text, code in zip(answer["warnings"], answer["warning_codes"], strict=True):
        warnings.warn(VarcoefWarning(text, code), stacklevel=depth + 2)
    return answer


@contextmanager
def scripts_in_this_python() -> Iterator[None]:
    """An experiment's Python scripts then have the caller's packages, unless the user has named an interpreter."""
    if os.environ.get(INTERPRETER_VARIABLE):
        yield
        return
    os.environ[INTERPRETER_VARIABLE] = sys.executable
    try:
        yield
    finally:
        os.environ.pop(INTERPRETER_VARIABLE, None)


def _is_watched() -> bool:
    return sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty())


class ProgressLine:
    def __init__(self, title: str, is_shown: bool) -> None:
        self.title = title
        self.is_shown = is_shown
        self.start = time.monotonic()
        self.width = 0

    def draw(self, done: int, expected: int) -> None:
        seconds = time.monotonic() - self.start
        if not self.is_shown or seconds < QUIET_SECONDS:
            return
        count = f"{done} of {expected} samples, " if expected else ""
        text = f"{self.title}: {count}{seconds:.0f} s".ljust(self.width)
        self.width = len(text)
        print(f"\r{text}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self.width:
            print(f"\r{' ' * self.width}\r", end="", file=sys.stderr, flush=True)
