"""A function of the caller's as a script, which varcoef's workers can load."""

from __future__ import annotations

import inspect
import io
import operator
import os
import pickle
import random
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

from ._errors import Error

SCRIPT = """\
import os, pickle, sys

with open("{stem}.pickle", "rb") as file:
    unpickler = pickle.Unpickler(file)
    folder, sys.path[:0] = unpickler.load()
    os.chdir(folder)
    {role}, generators = unpickler.load(), unpickler.load()
"""


def write_script(function: Callable[..., Any], role: str, path: Path) -> dict[str, Any]:
    """Writes the script that defines `role` as the `function`, and gives the keys that name it in a file."""
    try:
        path.with_suffix(".pickle").write_bytes(_pickled(function))
    except (pickle.PicklingError, TypeError) as error:
        raise Error(f"`{role}` uses something that cannot be sent to another process: {error}", role) from error
    try:
        listing = textwrap.indent(textwrap.dedent(inspect.getsource(function)), "# ", lambda _: True)
    except (OSError, TypeError):
        listing = ""
    path.write_text(f"{listing}\n{SCRIPT.format(stem=path.stem, role=role)}", encoding="utf-8")
    return {"script": path.name, "files": [path.with_suffix(".pickle").name]}


def _pickled(function: Callable[..., Any]) -> bytes:
    """The function with all that it uses. The bytes key its checkpoints, so they hold nothing of the session."""
    import cloudpickle

    generators: list[Any] = []
    shared: list[tuple[Any, str]] = [(random, "_inst")]
    kinds: tuple[type, ...] = (random.Random,)
    if of_numpy := sys.modules.get("numpy.random"):
        shared.append((of_numpy, "mtrand._rand"))
        kinds += (of_numpy.BitGenerator, of_numpy.RandomState, of_numpy.SeedSequence)

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):
                # The worker watches only code that names a file. Errors count lines from the function's start.
                file = f"{value.co_name.strip('<>')}()"
                make, parts = self.dispatch_table[CodeType](value.replace(co_filename=file, co_firstlineno=1))
                return make, tuple(file if part == "<dynamic-code>" else part for part in parts)
            if not isinstance(value, kinds):
                return super().reducer_override(value)
            for module, name in shared:
                if value is operator.attrgetter(name)(module):
                    return operator.attrgetter(name), (module,)
            # The worker seeds each of these before every call.
            generators.append(value)
            return type(value), (0,)

    stream = io.BytesIO()
    pickler = Pickler(stream)
    for part in [(os.getcwd(), [os.path.abspath(folder) for folder in sys.path]), function, generators]:
        pickler.dump(part)
    return stream.getvalue()
