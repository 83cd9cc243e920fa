from typing import Any, final

__version__: str

class Refusal(Exception):
    """Its one argument is the error as JSON."""

@final
class Request:
    """A command, with a JSON object of its arguments."""

    def __new__(cls, command: str, values: str) -> Request: ...
    def needs(self, names: list[str]) -> list[bool]: ...
    def start(self, columns: list[tuple[str, str, Any]]) -> Job:
        """Each column is its name, its kind and its values."""

@final
class Job:
    """A request at work on threads of its own."""

    def wait(self, milliseconds: int) -> bool: ...
    def progress(self) -> tuple[int, int]: ...
    def cancel(self) -> None: ...
    def answer(self) -> tuple[str, dict[str, dict[str, tuple[str, list[Any]]]]]:
        """The parts of the reply as JSON, and its tables with each column's kind and values."""

def fit_figure(plot: str, terms: list[str]) -> str: ...
def arguments_of(command: str) -> list[str]: ...
def run_command_line(launcher: list[str], arguments: list[str]) -> int: ...
