"""The `varcoef` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would run only after the command had returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Slurm jobs start the program again, and the running executable is Python itself.
    launcher = os.path.abspath(sys.argv[0])
    if os.path.isfile(launcher) and os.access(launcher, os.X_OK) and not launcher.endswith(".py"):
        os.environ["VARCOEF_PROGRAM"] = launcher
    os.environ.setdefault("VARCOEF_PYTHON", sys.executable)
    return _native.run_command_line(["varcoef", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
