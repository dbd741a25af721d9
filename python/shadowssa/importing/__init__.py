"""Reading SBML, Antimony and BioNetGen's networks.

Bytes become text (`decoding`), text becomes a `Source` (`sbml`, `antimony`), and that becomes a
model in counts (`translation`, with `net_laws` and `mass_action` for the rate laws). A `.net`
file already lists one-way reactions, so `bng` goes straight from its text to the model.
"""

import os
import re
from dataclasses import replace
from pathlib import Path

from ..content import Content
from ..entries import as_number
from ..errors import ModelError
from ..messages import printable, warn_of_changes
from ..model import Model
from . import limits
from .bng import read_net
from .bng_blocks import is_bionetgen
from .decoding import clean_text
from .foreign import export_advice
from .units import Scale, scale_of_units

__all__ = ["load", "loads"]


def load(path: str | os.PathLike[str], *, scale: Scale = None, literal: bool = False) -> Model:
    """Read an SBML, Antimony or BioNetGen `.net` file, told apart by its content.

    Args:
        path: the file. No other file is opened.
        scale: the molecules in one unit of amount; the laws are scaled to match. "units" takes the
            number from the unit that the file declares. By default, amounts are read as counts.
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


def loads(text: str | bytes, *, scale: Scale = None, literal: bool = False) -> Model:
    """Read a model from SBML, Antimony or `.net` text. See `load`."""
    if not isinstance(text, str | bytes):
        raise ModelError(f"loads() takes text, not {type(text).__name__}; load() takes a path")
    if isinstance(text, str) and re.fullmatch(r"[^\n;=<#]{1,500}\.(xml|sbml|ant|txt|net)", text):
        raise ModelError("loads() takes the text of a model; load() takes a path")
    return _read(text, None, scale, literal)


def _read(data: str | bytes, file: Path | None, scale: Scale, literal: bool) -> Model:
    scale = _checked_scale(scale)
    origin, text = f"{file}: " if file else "", ""
    name, suffix = (file.stem, file.suffix.lower()) if file else (None, "")
    try:
        text = clean_text(data)
        if is_bionetgen(text):
            content, changes = _network(text, name, scale)
        else:
            content, changes = _translated(text, name, scale, literal)
        model = Model._from_content(content)
    except ModelError as error:
        raise ModelError(printable(f"{origin}{export_advice(text, suffix) or error}")) from None
    warn_of_changes([origin + change for change in (*changes, *model._roundings)])
    return model


def _checked_scale(scale: object) -> Scale:
    if scale is None:
        return None
    if isinstance(scale, str):
        if scale != "units":
            raise ModelError(f'scale is the molecules in one unit, or "units", not {scale!r}')
        return "units"
    molecules = as_number(scale, "scale")
    if molecules <= 0:
        raise ModelError(f"scale is the molecules in one unit and must be above 0, not {scale}")
    return molecules


def _network(text: str, name: str | None, scale: Scale) -> tuple[Content, list[str]]:
    if isinstance(scale, str):
        raise ModelError('a .net file declares no unit for scale="units"; give scale=N')
    content, changes = read_net(text, name, scale)
    return replace(content, scalable=True), changes


def _translated(
    text: str, name: str | None, scale: Scale, literal: bool
) -> tuple[Content, list[str]]:
    """The model in SBML or Antimony text, and the changes of meaning to warn of."""
    # These are slow to import.
    from .laws import Findings
    from .revision import Origin, read_source
    from .translation import Translator

    source = read_source(text)
    source.name = source.name or name
    if isinstance(scale, str):
        scale = scale_of_units(source)
    content, _, remarks, findings = Translator(source, scale, literal).model()
    if findings != Findings() or _may_have_been_read_otherwise(content):
        origin = Origin(text, scale, literal, findings, tuple(remarks.notes))
        content = replace(content, origin=origin)
    return content, source.warnings


def _may_have_been_read_otherwise(content: Content) -> bool:
    """Whether an old checkpoint may know the model by other words, which only its file can give."""
    texts = [*content.definitions.values(), *(r.propensity for r in content.reactions)]
    return bool(content.events) or any("rem(" in t or "binomial(" in t for t in texts)
