"""Runs a call on Rust's threads while this one waits, so that Python can draw progress and see Ctrl-C."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _native
from ._errors import Error, VarcoefWarning
from ._words import Words

INTERPRETER_VARIABLE = "VARCOEF_PYTHON"
WAIT_MILLISECONDS = 100
QUIET_SECONDS = 1.0
# `run`, the public function, and then its caller.
CALLER_STACK_LEVEL = 3


def run(
    command: str, subject: str, words: Words, columns: list[tuple[str, str, Any]], progress: bool | None
) -> _native.Reply:
    line = ProgressLine(f"{command} {subject}".strip(), _is_watched() if progress is None else progress)
    job = _native.Job(command, subject, words, columns)
    try:
        while not job.wait(WAIT_MILLISECONDS):
            line.draw(*job.progress())
    finally:
        job.cancel()
        line.erase()
    outcome = _outcome(job)
    if isinstance(outcome, Error):
        raise outcome
    for warning in outcome["warnings"]:
        warnings.warn(warning, VarcoefWarning, stacklevel=CALLER_STACK_LEVEL)
    return outcome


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


def _outcome(job: _native.Job) -> _native.Reply | Error:
    """The error is returned, since raising it here would chain it to the native one."""
    try:
        return job.reply()
    except _native.Refusal as refusal:
        return Error(*refusal.args)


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
