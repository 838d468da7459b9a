"""The `gtlib` command. Each action imports what it needs, so that `--help` is instant."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gtlib.report_format import DPI, FORMATS

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
_REPEATED: dict[str, Any] = {"action": "append", "default": []}


def _build(options: argparse.Namespace) -> int:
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
    from gtlib.live import serve

    return serve(options.host, options.port, not options.no_browser)


def _lab(options: argparse.Namespace) -> int:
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


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV, xlsx, xls or ods")
    # Lets "--negative -ve" through as a word.
    command._negative_number_matcher = re.compile(r"-[^-]")

    add = command.add_argument_group("columns (usual names are recognised)").add_argument
    add("--size", metavar="COL", help="individuals in each pool")
    add(
        "--result",
        metavar="COL",
        help="each pool's result, or the count of positive pools; repeat it for several targets",
        **_REPEATED,
    )
    add("--tested", metavar="COL", help="the count of pools in each row ('' for one a row)")
    add("--individuals", metavar="COL", help="individuals in all of a row's pools, for --size")

    add = command.add_argument_group("rows into pools").add_argument
    add("--pool", metavar="COL", help="rows that share it are one pool; repeatable", **_REPEATED)
    add("--size-from-rows", action="store_true", help="a pool's rows are its members")
    add("--target", metavar="COL", help="what each row was tested for")
    add("--untested", choices=["negative"], help="for a pool with no row for a target")

    add = command.add_argument_group("selecting rows, and dates").add_argument
    add("--where", metavar="COL=VALUE[,VALUE]", help="or COL!=VALUE; repeatable", **_REPEATED)
    add("--date", metavar="COL", help="with --per, adds a period")
    add("--per", choices=["year", "month", "week", "epiweek"], help="ISO's weeks, or CDC's")
    add("--date-order", choices=["dmy", "mdy"], help="where the dates leave it open")

    add = command.add_argument_group("reading the file").add_argument
    add("--positive", metavar="WORD", help="further results that mean positive", **_SEVERAL)
    add("--negative", metavar="WORD", help="further results that mean negative", **_SEVERAL)
    add("--skip", metavar="WORD", help="results whose rows are left out", **_SEVERAL)
    add("--ct-cutoff", type=float, metavar="X", help="results are Ct values, positive below X")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header-row", type=int, metavar="N", help="the row that names the columns")
    add("--encoding", metavar="NAME", help="default: UTF-8, UTF-16 or Windows-1252, as found")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")


def _add_statistics(add: Callable[..., Any]) -> None:
    add("--cluster", metavar="COL", help="the trap, herd or village that each pool came from")
    add("--level", type=float, default=0.95, help="confidence level (default: 0.95)")
    add("--sensitivity", type=float, default=1.0, help="of the assay (default: 1)")
    add("--specificity", type=float, default=1.0, help="of the assay (default: 1)")
    add("--format", choices=["table", "csv"], default="table", help="default: table")


def _add_estimate(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_estimate)
    add = command.add_argument_group("the answer").add_argument
    add("--by", metavar="COL", help="one estimate for each combination of these", **_SEVERAL)
    add("--method", default="firth", help="firth (default), mle, gart or mir")
    add(
        "--interval",
        default="skew-score",
        help="skew-score (default), score, lrt, wald, exact or jeffreys",
    )
    add("--alternative", default="two-sided", help="two-sided (default), less or greater")
    add("--sampling", default="fixed", help="fixed (default) or inverse")
    add(
        "--below",
        type=float,
        metavar="LIMIT",
        help="adds the probability that the rate is below LIMIT, a proportion at any --scale",
    )
    add("--effort", metavar="COL", help="trap-nights; adds abundance and the vector index")
    add("--collection", metavar="COL", help="rows alike in these share one effort", **_SEVERAL)
    add("--scale", type=float, default=1.0, help="such as 1000, for rates per 1,000 (default: 1)")
    _add_statistics(add)
    _add_reading(command)


def _add_regress(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_regress)
    add = command.add_argument_group("the answer").add_argument
    add("--formula", required=True, help='such as "species + bs(week, df=4)"; it is run as Python')
    add("--method", default="firth", help="firth (default) or mle")
    _add_statistics(add)
    _add_reading(command)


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
        print(f"gtlib: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gtlib: stopped", file=sys.stderr)
        return 130
