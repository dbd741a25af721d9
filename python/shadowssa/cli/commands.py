"""From parsed options to a call, and from its result to the screen and files."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import examples
from ..errors import Error, ModelError
from ..estimators import distribution, firings, sensitivity, simulate, steady_state
from ..files import check_writable, to_json
from ..fitting import fit
from ..importing import load
from ..messages import printable
from ..model import Model
from ..results import Result
from ..results.figures import picture_format
from ..shadow import Basis, Shadow, Truncation
from ..sweeps import sweep
from ..switches import passage_time, sample
from .check import Listing
from .fit import keywords
from .flags import with_flags

RELIABLE = 0
BAD_INPUT = 2
NOT_RELIABLE = 3
INTERRUPTED = 130

_CONNECT_SECONDS = 10
_MOST_NOTES = 5

Options = dict[str, Any]


def tell(kind: str, message: object) -> None:
    line = printable(with_flags(" ".join(str(message).split())))
    print(f"shadowssa: {kind}: {line}", file=sys.stderr)


class _Steps(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("step", record.getMessage())


@contextmanager
def _telling_steps() -> Iterator[None]:
    logger, handler = logging.getLogger("shadowssa"), _Steps()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def execute(options: Options) -> int:
    """Run a command. Each step takes its options out; those left are keywords of the call."""
    command, as_json = options.pop("command"), options.pop("json", False)
    files = _take(options, "save", "csv", "plot")
    _check_files(files, options)
    with warnings.catch_warnings(record=True) as changes:
        model = _model(options)
    if command == "check":
        _deliver(Listing(model), as_json, files)
        return RELIABLE

    _tell_changes([str(change.message) for change in changes], model.notes)
    if command in ("mean", "sensitivity", "distribution", "sweep"):
        options["shadow"] = _shadow(options)
    try:
        with _telling_steps() if options.pop("verbose", False) else nullcontext():
            result = _CALLS[command](model, **options)
    except KeyboardInterrupt as stop:
        partial: Result | None = getattr(stop, "partial", None)
        if partial is None:
            raise
        result = partial
    _deliver(result, as_json, files)
    for warning in result.warnings:
        tell("warning", warning)
    return RELIABLE if result.reliable else NOT_RELIABLE


def _take(options: Options, *names: str) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _check_files(files: Options, options: Options) -> None:
    """Refuse now, not after the run, a file that cannot or should not be written."""
    uses = {os.path.realpath(options["model"]): "the model"}
    uses |= {os.path.realpath(options["data"]): "the data"} if "data" in options else {}
    for name, path in {**files, "checkpoint": options.get("checkpoint")}.items():
        if path is not None:
            if name in files:  # A sweep checks its checkpoint, to which it may only have to append.
                check_writable(path)
            use = uses.setdefault(os.path.realpath(path), f"--{name}")
            if use != f"--{name}":
                raise ModelError(f"--{name} would overwrite {path}, which is the file of {use}")
    if "plot" in files:
        picture_format(files["plot"])


def _model(options: Options) -> Model:
    source, reading = options.pop("model"), _take(options, "scale", "literal")
    model: Model
    if source in examples.__all__ and not Path(source).is_file():
        if reading:
            raise ModelError(f"--scale and --literal are for files, and {source} is an example")
        model = getattr(examples, source)()
    elif Path(source).exists():
        model = load(source, **reading)
    else:
        raise ModelError(f"{source} is not a file, or an example: {', '.join(examples.__all__)}")
    return model.with_values(dict(options.pop("set"))) if "set" in options else model


def _tell_changes(warned: list[str], notes: tuple[str, ...]) -> None:
    for change in warned:
        tell("warning", change)
    others = [note for note in notes if not any(change.endswith(note) for change in warned)]
    for note in others[:_MOST_NOTES]:
        tell("note", note)
    if len(others) > _MOST_NOTES:
        tell("note", f"'shadowssa check' lists {len(others) - _MOST_NOTES} more")


def _shadow(options: Options) -> Shadow:
    basis = _take(options, *(field.name for field in fields(Basis)))
    bounds = dict(options.pop("bound", ()))
    kind = options.pop("shadow", "basis" if basis else "truncation" if bounds else "auto")
    if basis and kind != "basis":
        raise ModelError(f"--{next(iter(basis))} is for a basis, not for --shadow {kind}")
    if bounds and kind != "truncation":
        raise ModelError(f"--bound is for a truncation, not for --shadow {kind}")
    if kind == "basis":
        return Basis(**basis)
    if kind == "truncation":
        return Truncation(bounds or None)
    return "auto" if kind == "auto" else None


def _sweep(model: Model, grid: list[tuple[str, list[float]]], **options: Any) -> Result:
    axes = dict(grid)
    if len(axes) < len(grid):
        raise ModelError("--grid has a name twice; list its values once, as in k=1,2,5")
    implied = options.keys() & {"parameters", "method", "step", "difference"}
    function = sensitivity if options.pop("sensitivity", False) or implied else steady_state
    with _executor(options) as executor:
        return sweep(model, axes, function, executor=executor, **options)


def _fit(model: Model, **options: Any) -> Any:
    with _executor(options) as executor:
        return fit(model, executor=executor, **keywords(options))


def _executor(options: Options) -> Any:
    return _dask_client(options.pop("scheduler")) if "scheduler" in options else nullcontext()


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise Error("--scheduler needs Dask: pip install distributed") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise Error(f"no Dask scheduler answers at {address}: {error}") from None


_CALLS: dict[str, Callable[..., Result]] = {
    "mean": steady_state,
    "sensitivity": sensitivity,
    "distribution": distribution,
    "sweep": _sweep,
    "simulate": simulate,
    "firings": firings,
    "fit": _fit,
    "passage": passage_time,
    "sample": sample,
}


def _deliver(result: Result | Listing, as_json: bool, files: Options) -> None:
    try:
        text = to_json(result.to_dict(), indent=2) if as_json else result._text(explain=False)
        print(_encodable(text), flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. The files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    writers = {"save": result.save, "csv": result.to_csv, "plot": result.plot}
    for name, path in files.items():
        writers[name](path)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    return text.encode(encoding, "backslashreplace").decode(encoding)
