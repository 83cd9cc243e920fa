"""Loads a user's script, and calls its `analyse` or `generate` as varcoef asks. `wire.rs` has the format."""

from __future__ import annotations

import functools
import gc
import importlib.util
import inspect
import os
import pickle
import platform
import random
import signal
import socket
import struct
import sys
import time
import traceback
import warnings
from array import array
from collections.abc import Callable, Iterable, Sequence
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, BinaryIO, cast

try:
    import numpy as np
except ImportError as error:
    sys.exit(f"{sys.executable} lacks NumPy ({error}); install it, or name another Python in VARCOEF_PYTHON")

HEADER = struct.Struct("<3i")
FOLDER = os.path.join(os.getcwd(), "")
# The standard library, its compiled part on Windows, and this worker's temporary folder.
NOT_OWN = tuple(
    os.path.join(folder, "")
    for folder in [os.path.dirname(os.__file__), os.path.join(sys.base_prefix, "DLLs"), os.path.dirname(__file__)]
)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
SOURCES_OF_GENERATORS = (np.random.BitGenerator, np.random.SeedSequence)
# Of the seeds that one call sets, this many are reported.
MOST_SEEDS = 8
SEPARATOR = "\x1f"
SIGNATURES = {"analyse": ["sample", "settings"], "generate": ["settings"]}


class BadResult(Exception):
    """The function did not return what the experiment says that it does."""


def receive(stream: BinaryIO) -> tuple[list[str], np.ndarray]:
    header = stream.read(HEADER.size)
    if not header:
        sys.exit(0)
    _, text_bytes, count = HEADER.unpack(header)
    texts = stream.read(text_bytes).decode().split("\0")[:-1]
    return texts, np.frombuffer(stream.read(8 * count), "<f8")


def send(connection: socket.socket, texts: Sequence[str], numbers: array[float]) -> None:
    text = "".join(one.replace("\0", " ") + "\0" for one in texts).encode(errors="replace")
    header = HEADER.pack(len(texts), len(text), len(numbers))
    connection.sendall(header + text + np.asarray(numbers, "<f8").tobytes())


def is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path


def is_own(path: str) -> bool:
    """Whether a file is the script or a helper of it, as against a library."""
    return not (path.startswith(("<", *NOT_OWN)) or is_installed(path))


def file_of(module: object) -> str:
    # A lazy module would load itself if it were asked in the usual way.
    path = inspect.getattr_static(module, "__file__", None)
    return path if isinstance(path, str) else "<none>"


class Inventory:
    """The helpers and the packages that the script has loaded."""

    def __init__(self) -> None:
        self.modules = set(sys.modules)
        self.files: set[str] = set()
        self.news = [f"version Python {platform.python_version()}", f"version numpy {np.__version__}"]
        # Code can run without becoming a module, as through `exec` or `runpy`.
        sys.addaudithook(self.audit)

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            self.add_file(getattr(arguments[0], "co_filename", "<none>"))
        elif event == "open" and isinstance(arguments[0], str) and arguments[0].endswith(".py"):
            self.add_file(arguments[0])

    def add_file(self, path: str) -> None:
        if path not in self.files and is_own(path):
            self.files.add(path)
            self.news.append(f"file {os.path.abspath(path)}")

    def report(self) -> str:
        """A line for each that is new since the last report."""
        added = set(sys.modules) - self.modules if len(sys.modules) != len(self.modules) else set()
        for name in added:
            module = sys.modules[name]
            self.add_file(file_of(module))
            version = inspect.getattr_static(module, "__version__", None)
            if "." not in name and is_installed(file_of(module)) and isinstance(version, str):
                self.news.append(f"version {name} {version}")
        self.modules |= added
        news, self.news = self.news, []
        return "\n".join(news)


def contents(value: object) -> Iterable[object]:
    """What one of the script's own values holds."""
    if isinstance(value, (list, tuple)):
        return value
    if isinstance(value, dict):
        return value.values()
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, FunctionType):
        closure = gc.get_referents(*value.__closure__ or ())
        return [value.__defaults__, value.__kwdefaults__, closure] if is_own(value.__code__.co_filename) else []
    kind = value if isinstance(value, type) else type(value)
    if kind is SimpleNamespace or is_own(file_of(sys.modules.get(kind.__module__))):
        return getattr(value, "__dict__", {}).values()
    return []


class Seeder:
    """Makes every usual source of random numbers depend on one seed, and notes the seeds that the script sets.

    Seeding takes longer than a quick call. So a source is seeded for each call only once some call has used it.
    """

    def __init__(self) -> None:
        self.entropy = random.Random()
        self.generators: list[Any] = []
        self.own_seeds: list[str] = []
        self.states: dict[str, Callable[[], object]] = {
            "entropy": self.entropy.getstate,
            "random": random.getstate,
            "numpy": lambda state=np.random.get_state: pickle.dumps(state()),  # type: ignore[misc]
        }
        self.used: set[str] = set()
        self.seed_random, self.seed_numpy = random.seed, np.random.seed
        # A script that restores a state leaves no other trace of its draws.
        self.count_as_use(np.random, "get_state", "numpy")
        self.count_as_use(random, "getstate", "random")
        # NumPy asks this function for the seed of a generator that is made without one.
        vars(np.random.bit_generator)["randbits"] = self.entropy.getrandbits
        for name in ["seed", "default_rng", "RandomState", "SeedSequence", "PCG64", "PCG64DXSM", "MT19937", "Philox"]:
            self.watch(np.random, name)
        for name in ["seed", "Random"]:
            self.watch(random, name)

    def count_as_use(self, module: ModuleType, name: str, source: str) -> None:
        original = getattr(module, name)

        def noting(*arguments: object, **keywords: object) -> object:
            self.used |= {source, "entropy"}
            return original(*arguments, **keywords)

        setattr(module, name, noting)

    def watch(self, module: ModuleType, name: str) -> None:
        """Replaces a function or a class that takes a seed by one that also notes it."""
        original = getattr(module, name)

        def noting(*arguments: object, **keywords: object) -> object:
            given = [*arguments, *keywords.values()]
            self.note(name, given, depth=3 if isinstance(original, type) else 2)
            return original(*arguments, **keywords)

        class StandIn(type):
            def __call__(cls, *arguments: object, **keywords: object) -> object:
                return (noting if cls is watched else super().__call__)(*arguments, **keywords)

            def __instancecheck__(cls, instance: object) -> bool:
                return cls.__subclasscheck__(type(instance))

            def __subclasscheck__(cls, other: type) -> bool:
                return issubclass(other, original) if cls is watched else super().__subclasscheck__(other)

        watched: Any = StandIn(name, (original,), {}) if isinstance(original, type) else noting
        # Pickle finds a function or a class by these names.
        watched.__module__, watched.__name__, watched.__qualname__ = module.__name__, name, name
        setattr(module, name, watched)

    def note(self, name: str, given: list[Any], depth: int) -> None:
        caller = sys._getframe(depth)
        code = caller.f_code
        is_seed = given and isinstance(given[0], (int, np.integer, list, tuple, np.ndarray))
        if is_seed and is_own(code.co_filename) and code.co_name != "<module>" and len(self.own_seeds) < MOST_SEEDS:
            place = f"{os.path.basename(code.co_filename)}, line {caller.f_lineno}"
            self.own_seeds.append(f"{place}: {name}({', '.join(map(str, given))})")

    def adopt_generators(self, variables: list[object]) -> None:
        """Finds them among the script's global `variables`, and inside those."""
        self.generators = [value for value in variables if isinstance(value, GENERATORS)]
        seen = {id(value): value for value in self.generators}
        for value in variables:
            if id(value) not in seen:
                seen[id(value)] = value
                if isinstance(value, GENERATORS + SOURCES_OF_GENERATORS):
                    self.generators.append(value)
                else:
                    variables.extend(inner for inner in contents(value) if not isinstance(inner, (float, int, str)))
        self.used = {"entropy"} if self.generators else set()

    def unused_states(self) -> dict[str, object]:
        return {source: state() for source, state in self.states.items() if source not in self.used}

    def has_new_use(self, states: dict[str, object]) -> bool:
        """Whether a source that was unused, with one of these `states`, has been drawn from since."""
        for source, state in states.items():
            if self.states[source]() != state:
                self.used |= {source, "entropy"}
        return not self.used.isdisjoint(states)

    def seed(self, seed: int, sources: Iterable[str]) -> None:
        self.entropy.seed(seed)
        bits = self.entropy.getrandbits
        for_random, for_numpy = bits(64), [bits(32), bits(32)]
        if "random" in sources:
            self.seed_random(for_random)
        if "numpy" in sources:
            self.seed_numpy(for_numpy)
        for generator in self.generators:
            source: Any = generator.bit_generator if isinstance(generator, np.random.Generator) else generator
            if isinstance(source, SOURCES_OF_GENERATORS):
                # A new state would not do: `spawn` counts its children in the seed sequence, which only this renews.
                cast(Any, source).__init__(bits(128))
            elif isinstance(source, np.random.RandomState):
                source.seed([bits(32), bits(32)])
            else:
                source.seed(bits(64))


def print_traceback(error: BaseException) -> None:
    """Prints it from the script's first frame on."""
    trace = error.__traceback__
    while trace and not is_own(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    traceback.print_exception(type(error), error, trace)


def load(script: str, function_name: str, seeder: Seeder) -> Callable[..., Any]:
    sys.path.insert(0, os.getcwd())
    sys.argv = [script]
    stem = os.path.splitext(script)[0]
    name = f"{stem}_script" if stem in sys.modules else stem
    loader = SourceFileLoader(name, os.path.join(FOLDER, script))
    spec = importlib.util.spec_from_file_location(name, loader.path, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # What the script draws as it loads is then the same in every worker.
    seeder.seed(0, seeder.states)
    try:
        loader.exec_module(module)
    except BaseException as error:
        print_traceback(error)
        sys.exit(1)
    own = [loaded for loaded in list(sys.modules.values()) if is_own(file_of(loaded))]
    seeder.adopt_generators([value for loaded in own for key, value in vars(loaded).items() if key != "__builtins__"])

    function, arguments = getattr(module, function_name, None), SIGNATURES[function_name]
    if not callable(function):
        hint = "; `analyze` must be spelt with an s" if hasattr(module, "analyze") else ""
        sys.exit(f"it defines no function `{function_name}({', '.join(arguments)})`{hint}")
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        count = ["one argument", "two arguments"][len(arguments) - 1]
        sys.exit(f"`{function_name}` must take {count}, `{'` and `'.join(arguments)}`")
    return function


class Form:
    """What all the calls for one cell or one design have in common."""

    def __init__(self, texts: list[str], values: list[float]) -> None:
        self.settings: dict[str, Any] = {}
        lists: dict[str, list[str]] = {"wanted": [], "index": [], "term": []}
        for k, value in enumerate(values):
            kind, name, word = texts[3 * k : 3 * k + 3]
            number = int(value) if value.is_integer() and abs(value) <= 2**53 else value
            if kind in lists:
                lists[kind].append(name)
            else:
                self.settings[name] = {"word": word, "truth": bool(value), "number": number}[kind]
        self.wanted, self.indices, self.terms = lists.values()


def numbers_in(value: Any, terms: list[str]) -> np.ndarray | None:  # noqa: ANN401
    """None if they are no numbers. A vector that has some of the `terms` as names is put in their order."""
    if hasattr(value, "keys") and len(value) > 1 and any(term in value for term in terms):
        value = [value.get(term, np.nan) for term in terms]
    values = np.asarray([] if value is None else value)
    return values.astype(float, copy=False) if values.dtype.kind in "biuf" else None


def add_result(result: Any, function_name: str, form: Form, numbers: array[float]) -> list[str]:  # noqa: ANN401
    """Adds each outcome's count of values and those to the `numbers`. Gives their names, unless the form has them."""
    if not hasattr(result, "keys"):
        raise BadResult(f"`{function_name}` must return a dict, not {type(result).__name__}")
    names = []
    for name in form.wanted or result.keys():
        if name not in result:
            returned = ", ".join(f"`{key}`" for key in result.keys()) or "nothing"
            raise BadResult(f"`{function_name}` returned no `{name}`, but {returned}")
        value = result[name]
        if isinstance(value, float):
            numbers.extend((1, value))
        elif (values := numbers_in(value, form.terms)) is not None:
            numbers.append(values.size)
            numbers.frombytes(values.tobytes())
        elif form.wanted or function_name == "generate":
            raise BadResult(f"`{name}` is not a number, but of type {type(value).__name__}")
        else:
            continue
        names.append(name)
    return names


def reason(error: BaseException) -> str:
    if isinstance(error, BadResult):
        return str(error)
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_own(frame.filename)]
    return f"{os.path.basename(frames[-1].filename)}, line {frames[-1].lineno}: {text}" if frames else text


class Caller:
    def __init__(self, script: str, function_name: str) -> None:
        self.seeder = Seeder()
        self.inventory = Inventory()
        self.function_name = function_name
        self.function = load(script, function_name, self.seeder)
        self.forms: dict[int, Form] = {}

    def answer_batch(self, stream: BinaryIO) -> tuple[list[str], array[float]]:
        names, table = receive(stream)
        for _ in range(int(table[0])):
            texts, values = receive(stream)
            self.forms[int(values[0])] = Form(texts, values[1:].tolist())
        _, data = receive(stream)
        calls = table[1:].astype(np.int64).reshape(-1, 6).tolist()
        while True:
            self.seeder.seed(calls[0][1] << 32 | calls[0][2], self.seeder.states)
            states = self.seeder.unused_states()
            answers = self.answer(calls, names, data.copy())
            # Only the first call had every source seeded.
            if not self.seeder.has_new_use(states) or len(calls) == 1:
                return answers

    def answer(self, calls: list[list[int]], names: list[str], data: np.ndarray) -> tuple[list[str], array[float]]:
        """The remarks on the `calls`, and the numbers that they return."""
        remarks: list[str] = []
        numbers = array("d", [0])
        seeder, start = self.seeder, 0
        for position, (form_number, high, low, rows, points, coordinates) in enumerate(calls):
            form, sample = self.forms[form_number], {}
            settings = form.settings.copy()
            for name in names[position].split(SEPARATOR) if rows else ():
                column = data[start : start + rows]
                sample[name] = column.astype(np.int64) if name in form.indices else column
                start += rows
            if points:
                at = data[start : start + points * coordinates]
                settings["at"] = at if coordinates == 1 else at.reshape(coordinates, points).T
                start += at.size
            if seeder.used:
                seeder.seed(high << 32 | low, seeder.used)
            seeder.own_seeds, said, count = [], [], len(numbers)
            with warnings.catch_warnings(record=True) as caught:
                try:
                    result = self.function(sample, settings) if rows else self.function(settings)
                    returned = add_result(result, self.function_name, form, numbers)
                    if not form.wanted:
                        said.append(("names", SEPARATOR.join(map(str, returned))))
                except BaseException as error:
                    print_traceback(error)
                    del numbers[count:]
                    said.append(("failure", reason(error)))
            for one in caught:
                sys.stderr.write(warnings.formatwarning(one.message, one.category, one.filename, one.lineno))
                said.append(("warning", f"{one.category.__name__}: {one.message}"))
            for seed in seeder.own_seeds:
                said.append(("seed", seed))
            for remark in said:
                remarks += [str(position), *remark]
        return remarks, numbers


def cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def main() -> None:
    # An interrupt from outside is no failure of the script's.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    port, token = os.environ.pop("VARCOEF_WORKER_DOOR").split()
    caller = Caller(os.environ.pop("VARCOEF_WORKER_SCRIPT"), os.environ.pop("VARCOEF_WORKER_FUNCTION"))

    connection = socket.create_connection(("127.0.0.1", int(port)), timeout=None)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    send(connection, [token, caller.inventory.report()], array("d"))
    stream = connection.makefile("rb")
    while True:
        remarks, numbers = caller.answer_batch(stream)
        numbers[0] = cpu_seconds()
        send(connection, [caller.inventory.report(), *remarks], numbers)


if __name__ == "__main__":
    main()
