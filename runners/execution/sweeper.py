"""A script that clears up after a private Ray instance, however the command ends.

Most of Ray dies with the process that started it, but its agents would linger for a minute, and
its folder for ever. The script waits until its input closes. It knows the instance's processes by
their current folder, which was made for them alone.
"""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def sweep(current: Path) -> None:
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(current):
                process.kill()
    shutil.rmtree(current.parent, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    sweep(Path(sys.argv[1]))
