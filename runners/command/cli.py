"""The `marqlev` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from runners.errors import Halt, Refusal

RESUME = "The rows so far are kept, and the same command resumes."


def main(argv: Sequence[str] | None = None) -> int:
    options = _parse(argv)
    from suites.case import InputError

    try:
        return int(options.command(options) or 0)
    except (Refusal, InputError) as error:
        return _fail(2, f"error: {error}")
    except Halt as error:
        return _fail(1, f"error: {error}. {RESUME}")
    except OSError as error:
        return _fail(1, f"error: {error}")
    except KeyboardInterrupt:
        return _fail(130, f"interrupted. {RESUME if options.command is _run else ''}")


def _fail(code: int, message: str) -> int:
    print(f"marqlev: {message.strip()}", file=sys.stderr)
    return code


def _run(options: argparse.Namespace) -> None:
    data = options.data or os.environ.get("MARQLEV_DATA")
    if data and not os.path.isdir(data):
        raise Refusal(f"{'--data' if options.data else 'MARQLEV_DATA'}: there is no folder {data}")
    from runners.run import Request, run
    from suites.case import Settings

    folder = Path(data).resolve() if data else None
    run(
        Request(
            suites=list(dict.fromkeys(options.suites)),
            solvers=options.solvers,
            out=options.out or Path("results-quick" if options.quick else "results"),
            settings=Settings(options.quick, options.seed, options.replicates, folder),
            timeout=options.timeout,
            workers=options.workers,
            address=options.address,
            problems=options.problems,
        )
    )


def _report(options: argparse.Namespace) -> None:
    from runners.publish import publish
    from runners.store import database as store

    with store.reading(options.folder) as results:
        if not os.access(options.folder, os.W_OK):
            raise Refusal(f"cannot write to the folder {options.folder}: permission denied")
        publish(results)


def _compare(options: argparse.Namespace) -> bool:
    from runners.compare import compare

    return compare(options.old, options.new)


def _list(options: argparse.Namespace) -> None:
    import suites
    from runners.command import terminal
    from runners.solvers import available, listed

    probes = available().keys() - listed().keys()
    rows = [
        (suite.name, suite.title, ", ".join(n for n in suite.solvers if n not in probes))
        for suite in map(suites.load, suites.NAMES)
    ]
    terminal.table("Suites", ["name", "what it is", "its solvers"], [], rows)
    solvers = [(solver.name, solver.description) for solver in listed().values()]
    terminal.table("Solvers", ["name", "what it is"], [], solvers)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"marqlev: error: {message} (see {self.prog} --help)\n")


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="marqlev", description="Benchmark optimisers, and check what they claim.")
    parser.add_argument("--version", action="version", version=metadata.version("marqlev"))
    commands = parser.add_subparsers(required=True, title="commands")

    def command(name: str, action: Callable[..., object], text: str) -> Callable[..., object]:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(command=action)
        return subparser.add_argument

    add = command("run", _run, "run suites, or resume them, and write the report")
    add("suites", nargs="*", metavar="SUITE", help="default: all, or none with --problems")
    add("--quick", action="store_true", help="shrink every suite")
    add("--solvers", type=_names, default=(), metavar="A,B", help="names, or module:function")
    add("--out", type=_path, metavar="DIR", help="default: results, or results-quick")
    add("--data", type=_path, metavar="DIR", help="the real data sets; default: $MARQLEV_DATA")
    add("--workers", type=_whole(1), metavar="N", help="cores to keep busy; default: all")
    add("--replicates", type=_whole(1), metavar="N", help="default: each suite's own number")
    add("--seed", type=_whole(0), default=0, metavar="N", help="default: 0")
    add("--timeout", type=_seconds, default=3600.0, metavar="S", help="for a job; default: 3600")
    add("--address", metavar="HOST:PORT", help="a Ray cluster; default: a private local one")
    add("--problems", type=_path, metavar="FILE.py", help="a file with your own list PROBLEMS")

    add = command("report", _report, "rebuild the report from stored rows")
    add("folder", type=_path, metavar="DIR")

    add = command("compare", _compare, "compare two runs, and exit with 1 on a regression")
    add("old", type=_path, metavar="OLD")
    add("new", type=_path, metavar="NEW")

    command("list", _list, "list the suites and solvers")

    options, rest = parser.parse_known_args(argv)
    if options.command is _run and not any(word.startswith("-") for word in rest):
        options.suites += rest  # Suites may follow a flag as well as precede it.
    elif rest:
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    return options


def _names(text: str) -> list[str]:
    if names := list(dict.fromkeys(filter(None, map(str.strip, text.split(","))))):
        return names
    raise argparse.ArgumentTypeError("expected one or more names, separated by commas")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("expected a path")
    return Path(os.path.expanduser(text))


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isdecimal() and int(text) >= least:
            return int(text)
        raise argparse.ArgumentTypeError(f"expected a whole number from {least} up, not {text!r}")

    return parse


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")
