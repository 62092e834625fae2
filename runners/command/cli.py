"""The `marqlev` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import io
import math
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from runners.errors import Halt, Notice, Refusal, check_unhidden

if TYPE_CHECKING:
    from runners.publish import Results

RESUME = "The rows so far are kept, and the same command resumes."


def main(argv: Sequence[str] | None = None) -> int:
    options = _parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the terminal's alphabet.
        sys.stdout.reconfigure(errors="replace")
    try:
        check_unhidden()
    except ImportError as error:
        return _fail(2, f"error: {error}")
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


def _run(options: argparse.Namespace) -> bool:
    import suites
    from runners.command import terminal
    from runners.library import study
    from runners.run import Audience
    from suites.case import Settings

    names = options.suites or ([] if options.problems else suites.DEFAULT)
    chosen = ("quick", "seed", "replicates", "starts", "noise", "budget", "tolerance")
    request = study.request_of(
        [*names, *filter(None, [options.problems])],
        options.solvers,
        Settings(**{name: getattr(options, name) for name in chosen}),
        options.data,
        options.workers,
        options.timeout,
        options.address,
        options.redo,
    )
    request = replace(request, focus=options.focus, redo_changed=options.redo_changed)
    out = options.out or Path("results-quick" if options.quick else "results")
    results = study.conduct(request, out, Audience(terminal.warn, terminal.progress))
    del request  # The report can use its memory.
    _publish(results, out, options)
    return options.strict and any(
        (each.rows["outcome"] == "error").any() for each in results.studies
    )


def _report(options: argparse.Namespace) -> None:
    from runners.library.study import load

    results = load(options.folder)
    if not os.access(options.folder, os.W_OK):
        raise Refusal(f"cannot write to the folder {options.folder}: permission denied")
    results.check_focus(options.focus)
    _publish(results, options.folder, options)


def _publish(results: "Results", folder: Path, options: argparse.Namespace) -> None:
    from runners.command import terminal

    terminal.summary(results.studies)
    for caution in results.cautions(announced=options.command is _run):
        terminal.warn(caution)
    with warnings.catch_warnings(record=True, action="always", category=Notice) as heard:
        page = results.report(folder, options.focus, pdf=options.pdf)
    for warning in heard or ():
        terminal.warn(str(warning.message))
    terminal.say(f"Report: {page}")


def _compare(options: argparse.Namespace) -> bool:
    from runners.command import terminal
    from runners.compare import compare

    comparison = compare(options.old, options.new, options.threshold, options.strict)
    if options.format == "text":
        for block in comparison.blocks():
            terminal.say(block) if isinstance(block, str) else terminal.table(*block)
    else:
        print(
            (comparison.to_json() if options.format == "json" else comparison.to_markdown()).strip()
        )
    return comparison.regressed


def _list(options: argparse.Namespace) -> None:
    import suites
    from runners.command import terminal
    from runners.solvers import available, listed, missing

    probes = available().keys() - listed().keys()
    rows = [
        (suite.name, suite.title, ", ".join(n for n in suite.solvers if n not in probes))
        for suite in map(suites.load, suites.NAMES)
    ]
    terminal.table("Suites", ["name", "what it is", "its solvers"], [], rows)
    solvers = [(solver.name, solver.description) for solver in listed().values()]
    terminal.table("Solvers", ["name", "what it is"], [], solvers)
    for remedy in dict.fromkeys(missing().values()):
        terminal.say(remedy)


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

    def report_flags(add: Callable[..., object]) -> None:
        add(
            "--focus", metavar="SOLVER", help="whom the report is about; default: yours, or marqlev"
        )
        add("--pdf", action="store_true", help="compile report.pdf too, which needs TeX")

    add = command("run", _run, "run suites, or resume them, and write the report")
    add("suites", nargs="*", metavar="SUITE", help="default: all but cutest; none with --problems")
    add("--quick", action="store_true", help="shrink every suite")
    add("--solvers", type=_names, metavar="A,B", help="names, or module:function")
    add("--out", type=_path, metavar="DIR", help="default: results, or results-quick")
    add("--data", type=_path, metavar="DIR", help="the real data sets; default: $MARQLEV_DATA")
    add("--workers", type=_whole(1), metavar="N", help="cores to keep busy; default: all")
    add("--replicates", type=_whole(1), metavar="N", help="default: each suite's own number")
    add("--seed", type=_whole(0), default=0, metavar="N", help="default: 0")
    add("--timeout", type=_seconds, default=3600.0, metavar="S", help="for a job; default: 3600")
    add("--address", metavar="HOST:PORT", help="a Ray cluster; default: a private local one")
    add("--problems", type=_path, metavar="FILE.py", help="a file with your own list PROBLEMS")
    add("--starts", type=_whole(1), metavar="N", help="for each problem: its own, then seeded ones")
    add("--noise", type=_least(0), metavar="SD", help="relative noise in what solvers see")
    add("--budget", metavar="N", help="calls for each job: 2000, or 500n for 500 a parameter")
    add("--tolerance", type=_least(0), metavar="T", help="the relative gap that counts as solved")
    add("--redo", action="append", metavar="NAME", help="run a problem, solver or suite again")
    add("--redo-changed", action="store_true", help="run again all that have changed")
    add("--strict", action="store_true", help="exit with 1 if any job ends in an error")
    report_flags(add)

    add = command("report", _report, "rebuild the report from stored rows")
    add("folder", type=_path, metavar="DIR")
    report_flags(add)

    add = command("compare", _compare, "compare two runs, and exit with 1 on a regression")
    add("old", type=_path, metavar="OLD", help="a folder of results, or a runs.csv")
    add("new", type=_path, metavar="NEW", help="the same")
    add("--format", choices=("text", "markdown", "json"), default="text", help="default: text")
    add(
        "--threshold", type=_least(1), default=1.1, metavar="R", help="of evaluations; default: 1.1"
    )
    add("--strict", action="store_true", help="exit with 1 if a job is missing or has changed")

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


def _least(least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if least <= float(text) < math.inf:
                return float(text)
        raise argparse.ArgumentTypeError(f"expected a number from {least} up, not {text!r}")

    return parse


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")
