"""The `gtlib` command. Each action imports what it needs, so that `--help` is instant."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path


def _build(options: argparse.Namespace) -> int:
    from gtlib.build.reports import build

    # A polite kill cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return 0 if build(options.names, options.parameters, options.out) else 1


def _lab(options: argparse.Namespace) -> int:
    from gtlib.build.lab import open_lab

    return open_lab(options.passed_on)


def _add_build(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_build)
    # argparse would take "-p p -1e-3" for a missing value, and never name the bad one.
    command._negative_number_matcher = re.compile(r"-[\d.]")
    add = command.add_argument
    add("names", nargs="*", metavar="NAME", help="a notebook, such as adaptive (default: all)")
    add(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter, such as -p p0 1e-3 or -p sizes 5,20",
    )
    add("--out", type=Path, metavar="DIR", help="default: reports, or reports/custom with -p")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gtlib", description="Estimate a prevalence from pooled tests."
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    _add_build(command("build", "run the notebooks and write their reports"))
    lab = command("lab", "open the notebooks in JupyterLab, which gets any further options")
    lab.set_defaults(action=_lab)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, passed_on = parser.parse_known_args(arguments)
    if passed_on and options.action is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(passed_on)}")
    options.passed_on = passed_on

    from gtlib.checks import InputError

    try:
        return options.action(options)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"gtlib: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gtlib: stopped", file=sys.stderr)
        return 130
