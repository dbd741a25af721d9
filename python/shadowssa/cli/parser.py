"""The commands and their options. An option that is not given is left to the Python default."""

import argparse
import textwrap
from collections.abc import Callable
from typing import NoReturn, get_args

from .. import examples
from .._core import __version__
from ..errors import ModelError
from ..options import Difference, Method
from ..shadow import Fit, Weights
from . import fit
from .values import named_bounds, named_number, named_series, number, scale, series, whole_number

_EXIT_CODES = """exit codes:
  0 a reliable result, 2 bad input, 3 a result that is printed but not reliable,
  130 interrupted before there was a result"""

_SERIES = "as 1,2,5 or FIRST:LAST:COUNT or FIRST:LAST:COUNT:log"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message} (see '{self.prog} --help')")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    names = ", ".join(examples.__all__)
    add("model", metavar="MODEL", help=f"an SBML, Antimony or .net file, or one of {names}")
    add(
        "--set",
        action="append",
        type=named_number,
        metavar="NAME=VALUE",
        help="change a parameter or an initial amount; repeatable",
    )
    add(
        "--scale",
        type=scale,
        metavar="N|units",
        help="molecules to the file's unit of amount; 'units' takes them from the declared unit",
    )
    add("--literal", action="store_true", help="keep k*X^2 as written, not as k*X*(X-1)")


def _run(parser: argparse.ArgumentParser, one_path: bool = False) -> None:
    add = parser.add_argument_group("run").add_argument
    add(
        "-o",
        "--output",
        action="append",
        dest="outputs",
        metavar="EXPR",
        help="a species, a reaction, an expression such as 'R > 200', or a statistic such as "
        "'fano(R)'; repeatable",
    )
    add("--seed", type=whole_number, metavar="N", help="default: fresh, and reported")
    if not one_path:
        add("--replicas", type=whole_number, metavar="N", help="the number of paths")
    _budgets(add)


def _budgets(add: Callable[..., object]) -> None:
    add("--threads", type=whole_number, metavar="N", help="default: all cores")
    add("--max-events", type=number, metavar="N", help="a budget of firings")
    add("--timeout", type=number, metavar="SECONDS", help="a budget of time")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on at a terminal")


def _stationary(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("precision").add_argument
    add("--rtol", type=number, metavar="X", help="default: 1e-3, or 1e-2 for sensitivities")
    add("--atol", type=number, metavar="X", help="half-widths reach atol + rtol * abs(mean)")
    add("--time", type=number, metavar="T", help="a fixed model time in place of a tolerance")
    add("--burn-in", type=number, metavar="T", help="default: chosen from the data")
    add("--batches", type=whole_number, metavar="N", help="default: chosen from the data")
    add("--confidence", type=number, metavar="P", help="default: 0.95")
    add("--verbose", action="store_true", help="tell each decision of the run, and its reason")

    add = parser.add_argument_group("shadow function (a control variate)").add_argument
    add(
        "--shadow",
        choices=["auto", "none", "basis", "truncation"],
        help="default: auto, or the kind that the options below belong to",
    )
    add("--degree", type=whole_number, metavar="N", help="basis: a polynomial of this degree")
    add("--extra", action="append", metavar="EXPR", help="basis: one more function; repeatable")
    add("--fit", choices=get_args(Fit), help="basis: how it is fitted")
    add("--weights", choices=get_args(Weights), help="basis: how states count in the fit")
    add("--points", type=whole_number, metavar="N", help="basis: fit on at most N states")
    add(
        "--bound",
        action="append",
        type=named_bounds,
        metavar="SPECIES=[LOW:]HIGH",
        help="truncation: the counts to cover; repeatable",
    )


def _sensitivity(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sensitivity").add_argument
    add(
        "-p",
        "--parameter",
        action="append",
        dest="parameters",
        metavar="NAME",
        help="a parameter, or a species for its initial amount; default: every parameter",
    )
    add(
        "--method",
        choices=get_args(Method),
        help="poisson needs no step; wide suits oscillators; cfd and crn are finite differences, "
        "coupled or with common random numbers; default: auto",
    )
    add("--step", type=number, metavar="X", help="relative; default: up to 0.01, or 0.12 for wide")
    add("--difference", choices=get_args(Difference), help="default: central")


def _sweep(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sweep").add_argument
    add(
        "--grid",
        action="append",
        required=True,
        type=named_series,
        metavar="NAME=VALUES",
        help=f"values to try, {_SERIES}; repeat it for every combination",
    )
    add("--sensitivity", action="store_true", help="in place of means; -p implies it")
    add("--checkpoint", metavar="FILE", help="keep finished points here, and resume from it")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _times(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("time course").add_argument
    add("--times", required=True, type=series, help=f"when to record, {_SERIES}")


def _one_path(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("path").add_argument
    add("--until", required=True, type=number, metavar="T", help="the time at which it ends")
    _run(parser, one_path=True)


def _passage(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("passage").add_argument
    add(
        "-t",
        "--target",
        action="append",
        required=True,
        dest="targets",
        metavar="CONDITION",
        help="such as 'U > 150' or 'X == 0'; repeatable",
    )
    add("--rtol", type=number, metavar="X", help="default: 1e-2")
    add("--atol", type=number, metavar="X", help="half-widths reach atol + rtol * time")
    add("--confidence", type=number, metavar="P", help="default: 0.95")
    add("--verbose", action="store_true", help="tell each decision of the run, and its reason")
    add("--seed", type=whole_number, metavar="N", help="default: fresh, and reported")
    _budgets(add)


def _cells(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cells").add_argument
    add("-n", "--cells", required=True, type=whole_number, metavar="N", help="how many to draw")
    add("--verbose", action="store_true", help="tell each decision of the run, and its reason")
    _run(parser, one_path=True)


def _output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("result").add_argument
    add("--json", action="store_true", help="print JSON in place of the table")
    add("--save", metavar="FILE", help="write that JSON to a file")
    add("--csv", metavar="FILE", help="write the table at full precision")
    add("--plot", metavar="FILE", help="write a figure: .png, .pdf or .svg")


_COMMANDS = {
    "mean": (
        "steady-state means, with confidence intervals",
        [_run, _stationary],
        ["two_gene -o pAB --rtol 1e-4", "focusing -o R -o 'R > 200' --set k_s=700 --json"],
    ),
    "sensitivity": (
        "derivatives and elasticities of steady-state means",
        [_sensitivity, _run, _stationary],
        ["two_gene -o pAB --plot ranked.png", "focusing -o R -p k_s --method cfd"],
    ),
    "distribution": (
        "stationary probabilities",
        [_run, _stationary],
        ["birth_death -o S --csv poisson.csv"],
    ),
    "sweep": (
        "means or sensitivities over a grid of values",
        [_sweep, _sensitivity, _run, _stationary],
        [
            "focusing -o R -p k_s --grid k_s=200:900:8 --plot gain.png",
            "birth_death --grid k_s=100,500 --grid k_d=10:1000:3:log --checkpoint grid.jsonl",
        ],
    ),
    "simulate": (
        "exact time courses",
        [_times, _run],
        ["toggle --times 0:50:101 --replicas 100 --plot paths.png"],
    ),
    "firings": (
        "one exact path, with every firing",
        [_one_path],
        ["birth_death --until 0.5 --csv firings.csv"],
    ),
    "passage": (
        "mean times from the initial state to a target",
        [_passage],
        ["birth_death -t 'S > 20'"],
    ),
    "sample": (
        "independent cells from the steady state",
        [_cells],
        ["toggle -n 1000 --csv cells.csv --plot cells.png"],
    ),
    "fit": (
        "parameters fitted to counts in single cells",
        [fit.add_options],
        [
            "gene.ant cells.csv -p kon,koff,ksyn --observe count=M --plot fit.png",
            "gene.ant genes.csv -p kon,koff,ksyn --each M --capture 0.1 --csv fits.csv",
        ],
    ),
    "check": ("the model as it will be simulated", [], ["two_gene"]),
}


def make_parser() -> argparse.ArgumentParser:
    def epilog(calls: list[str]) -> str:
        lines = textwrap.indent("\n".join(calls), "  shadowssa ")
        return f"examples:\n{lines}\n\n{_EXIT_CODES}"

    parser = _Parser(
        prog="shadowssa",
        description="Steady states of stochastic reaction networks, with confidence intervals.",
        epilog=epilog([f"{name} {calls[0]}" for name, (_, _, calls) in _COMMANDS.items()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"shadowssa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, groups, calls) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"Print {summary}.",
            usage="%(prog)s MODEL [options]",
            epilog=epilog([f"{name} {call}" for call in calls]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for add_group in (_model, *groups, _output):
            add_group(command)
    return parser
