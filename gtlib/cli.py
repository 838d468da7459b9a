"""The `gtlib` command. Each action imports what it needs, so that `--help` is instant."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gtlib.field.options import GROUPS, KINDS, OPTIONS, REGRESS_OPTIONS, Option
from gtlib.report_format import DPI, FORMATS
from gtlib.safe_text import printable


def _skip_slow_import() -> None:
    # This process is gtlib's own. jsonschema, under nbformat, would spend over a second on this
    # optional package, which checks a kind of string that notebooks lack.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def _build(options: argparse.Namespace) -> int:
    _skip_slow_import()
    from gtlib import checks
    from gtlib.publish import parameters, reports, sweep

    # A polite kill or a closed terminal cleans up as Ctrl-C does, unless it is to be ignored.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    pairs = [pair for file in options.files for pair in parameters.from_file(file)]
    job = options.names, pairs + options.parameters, options.out
    figures: dict[str, Any] = {"dpi": checks.count("--dpi", options.dpi, 50, 1200)}
    figures["formats"] = options.formats or FORMATS
    figures["sliders"] = options.sliders
    if options.sweep:
        if len(options.sweep) > 1:
            raise checks.InputError("--sweep varies one parameter, and can be given only once")
        key, *values = options.sweep[0]
        return 0 if sweep.sweep(*job, key, values, figures) else 1
    paper, check_first = not options.no_paper, bool(options.files)
    return 0 if reports.build(*job, paper=paper, figures=figures, check_first=check_first) else 1


def _serve(options: argparse.Namespace) -> int:
    _skip_slow_import()
    from gtlib.live.server import serve

    return serve(options.host, options.port, not options.no_browser)


def _lab(options: argparse.Namespace) -> int:
    _skip_slow_import()
    from gtlib.live.lab import open_lab

    return open_lab(options.passed_on)


def _estimate(options: argparse.Namespace) -> int:
    from gtlib.field.command import print_estimates

    print_estimates(options)
    return 0


def _regress(options: argparse.Namespace) -> int:
    from gtlib.field.command import print_regression

    print_regression(options)
    return 0


class _Once(argparse.Action):
    """Refuses a second value, which argparse would let replace the first."""

    def __call__(self, parser: Any, typed: Any, value: Any, flag: str | None = None) -> None:
        if (earlier := getattr(typed, self.dest)) not in (None, value):
            parser.error(f"{flag} takes one value, but was given {earlier!r} and {value!r}")
        setattr(typed, self.dest, value)


def _add_file_options(command: argparse.ArgumentParser, options: Mapping[str, Option]) -> None:
    # Lets "--negative -ve" through as a word.
    command._negative_number_matcher = re.compile(r"-[^-]")
    command.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV, xlsx, xls or ods")
    command.add_argument("--format", action=_Once, choices=["table", "csv"], help="default: table")
    for title, members in GROUPS.items():
        group = command.add_argument_group(title)
        for option in (options[member.name] for member in members if member.name in options):
            group.add_argument(option.flag, help=_help(option), **_parsing(option))


def _help(option: Option) -> str:
    text = option.help
    if option.choices:
        text += f" Choices: {' '.join(option.choices)}"
    if option.default is not None:
        text += f" (default: {option.default})"
    return f"{text} Repeatable." if option.is_list else text


def _parsing(option: Option) -> dict[str, Any]:
    if option.kind == "switch":
        return {"action": "store_true"}
    metavar = KINDS[option.kind][0]
    if option.kind == "words" or option.name in ("by", "collection"):
        return {"metavar": metavar, "action": "extend", "nargs": "+"}
    convert = {"number": float, "row": int}.get(option.kind, str)
    return {"metavar": metavar, "action": "append" if option.is_list else _Once, "type": convert}


def _add_estimate(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_estimate)
    _add_file_options(command, OPTIONS)


def _add_regress(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_regress)
    example = 'Such as "species + bs(week, df=4)". It is run as Python.'
    command.add_argument("--formula", action=_Once, required=True, help=example)
    _add_file_options(command, REGRESS_OPTIONS)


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
    add(
        "-f",
        dest="files",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="take parameters from a YAML file; -p overrides it",
    )
    add("--no-paper", action="store_true", help="leave out the paper's figures, tables and ledger")
    add("--sliders", action="store_true", help="draw pictures for sliders that need no server")
    add(
        "--sweep",
        nargs="+",
        action="append",
        metavar=("KEY", "VALUE"),
        help="build one notebook at each value, with a page that compares the figures",
    )
    add("--dpi", type=int, default=DPI, metavar="N", help=f"of PNG figures (default: {DPI})")
    add(
        "--format",
        dest="formats",
        nargs="+",
        action="extend",
        choices=["png", "pdf", "svg"],
        help=f"of figures (default: {' '.join(FORMATS)})",
    )
    add("--out", type=Path, metavar="DIR", help="default: reports, or reports/custom")


def _add_serve(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_serve)
    add = command.add_argument
    add("--port", type=int, metavar="N", help="the port to listen on")
    add("--host", metavar="H", help="open it to others at this address, behind a token")
    add("--no-browser", action="store_true", help="only print the address")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gtlib", description="Estimate a prevalence from pooled tests."
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    _add_serve(command("serve", "open the notebooks as live pages, with sliders"))
    _add_build(command("build", "run the notebooks and write their reports"))
    _add_estimate(command("estimate", "estimate rates by stratum from a file of pools"))
    _add_regress(command("regress", "fit how the rate depends on a file's other columns"))
    lab = command("lab", "open the notebooks in JupyterLab, which gets any further options")
    lab.set_defaults(action=_lab)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A console that lacks a letter shows its code instead of failing.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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
        print(f"gtlib: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gtlib: stopped", file=sys.stderr)
        return 130
