"""The options of the command `fit`."""

import argparse
import math
from typing import Any, get_args

from ..errors import ModelError
from ..fitting.design import FitMethod
from .values import number, whole_number


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _column_and_meaning(text: str) -> tuple[str, str]:
    """Such as count=M, or M alone."""
    column, equals, meaning = text.partition("=")
    return column.strip(), meaning if equals else column.strip()


def _capture(text: str) -> tuple[str | None, float | str]:
    column, equals, capture = text.rpartition("=")
    try:
        return column.strip() if equals else None, float(capture)
    except ValueError:
        return column.strip() if equals else None, capture.strip()


def _bounds(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    low, colon, high = ends.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=LOW:HIGH")
    return name.strip(), (number(low) if low else 0.0, number(high) if high else math.inf)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL DATA -p NAME [options]"
    add = parser.add_argument_group("data").add_argument
    add("data", metavar="DATA", help="a CSV file, with a row for each cell")
    add(
        "--observe",
        action="append",
        type=_column_and_meaning,
        metavar="COLUMN=EXPR",
        help="what a column counts; repeatable; default: the columns named as species",
    )
    add("--each", metavar="EXPR", help="fit every column alone, as a count of this")
    add("--weights", metavar="COLUMN", help="the numbers of cells, for a histogram")
    add(
        "--capture",
        action="append",
        type=_capture,
        metavar="[COLUMN=]CHANCE",
        help="the chance that a molecule is counted: a number, a parameter or a column",
    )
    add(
        "--conditions",
        "--condition",
        action="append",
        type=_column_and_meaning,
        metavar="COLUMN=NAME",
        help="a column that sets a parameter or a species; repeatable",
    )
    add("--by", metavar="COLUMN", help="fit each group of cells")

    add = parser.add_argument_group("fit").add_argument
    names: dict[str, Any] = {"action": "extend", "type": _names, "metavar": "NAME[,NAME...]"}
    add("-p", "--parameter", dest="parameters", required=True, help="what to fit", **names)
    add("--shared", help="parameters that have one value in all groups", **names)
    add(
        "--bounds",
        "--bound",
        action="append",
        type=_bounds,
        metavar="NAME=LOW:HIGH",
        help="repeatable; default: any positive value",
    )
    add(
        "-o",
        "--output",
        action="append",
        dest="outputs",
        metavar="EXPR",
        help="also list this expression of parameters, such as ksyn/koff; repeatable",
    )
    add("--method", choices=get_args(FitMethod), help="default: auto")
    add("--confidence", type=number, metavar="P", help="default: 0.95")

    add = parser.add_argument_group("run").add_argument
    add("--seed", type=whole_number, metavar="N", help="for moments that are simulated")
    add("--threads", type=whole_number, metavar="N", help="default: all cores")
    add("--max-events", type=number, metavar="N", help="a budget for each simulation")
    add("--timeout", type=number, metavar="SECONDS", help="a budget of time for each fit")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on at a terminal")
    add("--verbose", action="store_true", help="tell each decision of the fit")
    add("--checkpoint", metavar="FILE", help="keep finished genes here, and resume from it")
    add("--scheduler", metavar="ADDRESS", help="fit the genes on this Dask cluster")


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options as `fit` takes them."""
    mappings = {}
    for name in options.keys() & {"observe", "conditions", "bounds", "capture"}:
        mappings[name] = dict(options[name])
        if len(mappings[name]) < len(options[name]):
            raise ModelError(f"--{name} is given twice for the same thing")
    if None in (captures := mappings.get("capture", {})):
        if len(captures) > 1:
            raise ModelError("give --capture once for all columns, or as COLUMN=CHANCE for each")
        mappings["capture"] = captures[None]
    return options | mappings
