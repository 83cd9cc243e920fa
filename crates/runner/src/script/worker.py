"""Loads a user's script, and calls its `analyse` on each sample that varcoef sends. `wire.rs` has the format."""

from __future__ import annotations

import importlib.util
import inspect
import math
import os
import platform
import random
import signal
import socket
import struct
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import SourceFileLoader
from typing import Any, BinaryIO

try:
    import numpy as np
except ImportError as error:
    sys.exit(f"{sys.executable} lacks NumPy ({error}); install it, or name another Python in VARCOEF_PYTHON")

HEADER = struct.Struct("<3i")
FOLDER = os.path.join(os.getcwd(), "")
STANDARD_LIBRARY = os.path.join(os.path.dirname(os.__file__), "")


class BadResult(Exception):
    """`analyse` did not return what the experiment says that it does."""


def receive(stream: BinaryIO) -> tuple[list[str], np.ndarray]:
    header = stream.read(HEADER.size)
    if not header:
        sys.exit(0)
    _, text_bytes, count = HEADER.unpack(header)
    texts = stream.read(text_bytes).decode().split("\0")[:-1]
    return texts, np.frombuffer(stream.read(8 * count), "<f8")


def send(connection: socket.socket, texts: Sequence[str], numbers: Sequence[float]) -> None:
    text = "".join(one.replace("\0", " ") + "\0" for one in texts).encode(errors="replace")
    header = HEADER.pack(len(texts), len(text), len(numbers))
    connection.sendall(header + text + struct.pack(f"<{len(numbers)}d", *numbers))


def is_own(path: str) -> bool:
    """Whether a file is the script or a helper of it, as against a library."""
    is_library = path.startswith(STANDARD_LIBRARY) or "site-packages" in path or path == __file__
    return path.startswith(FOLDER) and not is_library


class Seeder:
    """Makes every usual source of random numbers depend on one seed."""

    def __init__(self) -> None:
        self.entropy = random.Random()
        self.generators: list[Any] = []
        # NumPy asks this function for the seed of a generator that is made without one.
        vars(np.random.bit_generator)["randbits"] = self.entropy.getrandbits

    def adopt_generators(self, variables: Mapping[str, object]) -> None:
        kinds = (np.random.Generator, np.random.RandomState, random.Random)
        self.generators += [value for value in variables.values() if isinstance(value, kinds)]

    def seed(self, seed: int) -> None:
        self.entropy.seed(seed)
        bits = self.entropy.getrandbits
        random.seed(bits(64))
        np.random.seed([bits(32), bits(32)])
        for generator in self.generators:
            if isinstance(generator, np.random.Generator):
                generator.bit_generator.state = type(generator.bit_generator)(bits(128)).state
            elif isinstance(generator, np.random.RandomState):
                generator.seed([bits(32), bits(32)])
            else:
                generator.seed(bits(64))


def print_traceback(error: BaseException) -> None:
    """Prints it from the script's first frame on."""
    trace = error.__traceback__
    while trace and not is_own(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    traceback.print_exception(type(error), error, trace)


def load(script: str, seeder: Seeder) -> Callable[..., Any]:
    sys.path.insert(0, os.getcwd())
    sys.argv = [script]
    stem = os.path.splitext(script)[0]
    name = f"{stem}_script" if stem in sys.modules else stem
    loader = SourceFileLoader(name, os.path.join(FOLDER, script))
    spec = importlib.util.spec_from_file_location(name, loader.path, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # What the script draws as it loads is then the same in every worker.
    seeder.seed(0)
    try:
        loader.exec_module(module)
    except BaseException as error:
        print_traceback(error)
        sys.exit(1)
    for loaded in list(sys.modules.values()):
        variables = getattr(loaded, "__dict__", {})
        if is_own(str(variables.get("__file__"))):
            seeder.adopt_generators(variables)

    analyse = getattr(module, "analyse", None)
    if not callable(analyse):
        hint = "; `analyze` must be spelt with an s" if hasattr(module, "analyze") else ""
        sys.exit(f"it defines no function `analyse(sample, settings)`{hint}")
    try:
        inspect.signature(analyse).bind(None, None)
    except TypeError:
        sys.exit("`analyse` must take two arguments, `sample` and `settings`")
    return analyse


def number(result: Mapping[str, object], name: str) -> float:
    if name not in result:
        returned = ", ".join(f"`{key}`" for key in result.keys()) or "nothing"
        raise BadResult(f"`analyse` returned no `{name}`, but {returned}")
    if result[name] is None:
        return math.nan
    array = np.asanyarray(result[name])
    if array.dtype.kind not in "biuf":
        raise BadResult(f"`{name}` is not a number, but of type {type(result[name]).__name__}")
    if array.size != 1:
        raise BadResult(f"`{name}` has {array.size} values, and an outcome is one number")
    return float(array.reshape(()))


def reason(error: BaseException) -> str:
    if isinstance(error, BadResult):
        return str(error)
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_own(frame.filename)]
    return f"{os.path.basename(frames[-1].filename)}, line {frames[-1].lineno}: {text}" if frames else text


def call(analyse: Callable[..., Any], arguments: Sequence[Any], names: Sequence[str]) -> tuple[list[str], list[float]]:
    """The reason for a failure or an empty text, followed by the warnings; and the outcomes."""
    failure = ""
    values = []
    gaps: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = analyse(*arguments)
            if not hasattr(result, "keys"):
                raise BadResult(f"`analyse` must return a dict, not {type(result).__name__}")
            values = [number(result, name) for name in names]
            gaps = [name for k, name in enumerate(names) if math.isnan(values[k]) and result[name] is not None]
        except BaseException as error:
            print_traceback(error)
            failure = reason(error)
    for one in caught:
        sys.stderr.write(warnings.formatwarning(one.message, one.category, one.filename, one.lineno))
    raised = [f"{one.category.__name__}: {one.message}" for one in caught]
    return [failure, *dict.fromkeys(raised), *(f"`{name}` is NaN, and counts as no value" for name in gaps)], values


def read_request(stream: BinaryIO) -> tuple[int, dict[str, np.ndarray], dict[str, Any]]:
    words, seed = receive(stream)
    settings: dict[str, Any] = {words[k]: words[k + 1] for k in range(0, len(words), 2)}
    names, values = receive(stream)
    for k, value in enumerate(values.tolist()):
        settings[names[k]] = int(value) if value.is_integer() and abs(value) <= 2**53 else value
    names, values = receive(stream)
    indices = names.index("time") + 1
    columns = enumerate(values.reshape(len(names), -1))
    sample = {names[k]: column.astype(np.int64 if k < indices else np.float64) for k, column in columns}
    return int(seed[0]) << 32 | int(seed[1]), sample, settings


def cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def main() -> None:
    # An interrupt from outside is no failure of the script's.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    port, token = os.environ.pop("VARCOEF_WORKER_DOOR").split()
    names = os.environ.pop("VARCOEF_WORKER_OUTCOMES").split()
    seeder = Seeder()
    analyse = load(os.environ.pop("VARCOEF_WORKER_SCRIPT"), seeder)

    connection = socket.create_connection(("127.0.0.1", int(port)), timeout=None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    send(connection, [token, f"Python {platform.python_version()}, NumPy {np.__version__}"], [])
    stream = connection.makefile("rb")
    while True:
        seed, sample, settings = read_request(stream)
        seeder.seed(seed)
        texts, values = call(analyse, [sample, settings], names)
        send(connection, texts, [cpu_seconds(), *values])


if __name__ == "__main__":
    main()
