"""Reading SBML and Antimony.

Bytes become text (`decoding`), text becomes a `Source` (`sbml`, `antimony`), and that becomes a
model in counts (`translation`, with `net_laws` and `mass_action` for the rate laws).
"""

import os
import re
from pathlib import Path

from ..errors import ModelError
from ..messages import printable, warn_of_changes
from ..model import Model
from ..reaction import as_number
from . import limits
from .decoding import clean_text

__all__ = ["load", "loads"]


def load(
    path: str | os.PathLike[str], *, scale: float | None = None, literal: bool = False
) -> Model:
    """Read an SBML or Antimony file, told apart by its content.

    Args:
        path: the file. No other file is opened.
        scale: the molecules in one unit of amount; the laws are scaled to match. By default,
            amounts are read as counts.
        literal: keep a law such as `k*X^2` for `2 X -> Y`, which otherwise becomes `k*X*(X - 1)`.

    Each change of meaning raises a `ModelWarning`. `Model.notes` lists them, with the conventions
    that were applied.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load() takes the path of a file, not {type(path).__name__}")
    file = Path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        if re.search(r"[-=]>|<sbml", str(path)):
            raise ModelError("load() takes a path; loads() takes the text of a model") from None
        cause = getattr(error, "strerror", None) or error
        raise ModelError(printable(f"{file}: the file cannot be read: {cause}")) from None
    return _read(data, file, scale, literal)


def loads(text: str | bytes, *, scale: float | None = None, literal: bool = False) -> Model:
    """Read a model from SBML or Antimony text. See `load`."""
    if not isinstance(text, str | bytes):
        raise ModelError(f"loads() takes text, not {type(text).__name__}; load() takes a path")
    if isinstance(text, str) and re.fullmatch(r"[^\n;=<#]{1,500}\.(xml|sbml|ant|txt)", text):
        raise ModelError("loads() takes the text of a model; load() takes a path")
    return _read(text, None, scale, literal)


def _read(data: str | bytes, file: Path | None, scale: float | None, literal: bool) -> Model:
    # These bring in libSBML, which is slow to import.
    from .antimony import read_antimony
    from .sbml import read_sbml
    from .translation import translate

    if scale is not None and (scale := as_number(scale, "scale")) <= 0:
        raise ModelError(f"scale is the molecules in one unit and must be above 0, not {scale:g}")
    origin = f"{file}: " if file else ""
    try:
        text = clean_text(data)
        source = read_sbml(text) if text.lstrip().startswith("<") else read_antimony(text)
        source.name = source.name or (file.stem if file else None)
        model = Model._from_content(translate(source, scale, literal))
    except ModelError as error:
        raise ModelError(printable(f"{origin}{error}")) from None
    warn_of_changes([origin + change for change in (*source.warnings, *model._roundings)])
    return model
