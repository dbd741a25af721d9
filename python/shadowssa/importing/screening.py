"""A first pass over XML, for what libSBML would crash on, fetch or misread in silence."""

import re
from xml.parsers import expat

from ..errors import ModelError
from . import limits
from .display_markup import without_display_markup
from .infix import NUMBER
from .sbml_level import with_one_level

_DECIMAL = rf"[-+]?{NUMBER}"
_WHOLE = r"[-+]?\d+"
_NUMBERS = {  # by the type of a <cn>; "|" stands for <sep/>
    "e-notation": rf"{_DECIMAL}\s*\|\s*{_WHOLE}",
    "rational": rf"{_WHOLE}\s*\|\s*{_WHOLE}",
    "real": rf"{_DECIMAL}|[-+]?INF|NaN",
}
_QUALIFIED = {"degree": "root", "logbase": "log"}
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (\w+)")


def screened(text: str) -> str:
    """The document as libSBML should see it, with its lines where they were."""
    start = re.match(r"\s*(<\?xml\s[^>]*\?>)?", text)
    assert start is not None
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * start[0].count("\n") + text[start.end() :]
    )
    text = with_one_level(without_display_markup(text))
    _Screen().run(text)
    # libSBML reads an integer into 32 bits, and drops whatever follows a point.
    return re.sub(r"""(<(?:\w+:)?cn\b[^<>]*?\btype\s*=\s*["'])integer""", r"\1real", text)


class _Screen:
    def __init__(self) -> None:
        self._open: list[str] = []
        self._level = ""
        self._math_elements = 0
        self._number, self._number_type = "", "real"
        self._recent = ("", "")  # the last two elements that opened in a formula

    def run(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if self._open and error.lineno >= text.rstrip().count("\n") + 1:
                cause += f"; the file seems to be cut off inside <{self._open[-1]}>"
            raise ModelError(f"line {error.lineno}: this is not well-formed XML: {cause}") from None
        except ModelError as error:
            raise ModelError(f"line {parser.CurrentLineNumber}: {error}") from None

    def _doctype(self, name: str, system: str | None, _: str | None, has_subset: int) -> None:
        if name != "sbml":
            raise _not_sbml(name)
        if system or has_subset:
            raise ModelError("a DOCTYPE could pull in other files and is not supported; remove it")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(" ")[2]
        if not self._open:
            _check_root(tag, attributes)
            self._level = attributes.get("level", "").strip()
        self._open.append(tag)
        if len(self._open) > limits.XML_DEPTH:
            raise ModelError(f"the XML is nested deeper than the limit of {limits.XML_DEPTH:,}")
        if self._in_math():
            self._start_in_math(tag, attributes)
        elif "formula" in attributes:
            limits.check_infix(attributes["formula"])
        elif tag in ("submodel", "externalModelDefinition") and _PACKAGE.match(qualified):
            raise _needs_package("comp")
        elif tag == "drawFromDistribution" and "annotation" not in self._open:
            raise ModelError(
                "drawFromDistribution, from a draft of the package distrib, is not supported; "
                "use that package's functions poisson, binomial and bernoulli"
            )
        elif tag == "stoichiometryMath" and self._level != "2" and "annotation" not in self._open:
            raise ModelError('<stoichiometryMath> is only read if the document has level="2"')
        elif tag == "reaction" and attributes.get("fast", "").strip() in ("true", "1"):
            raise ModelError(
                f"reaction {attributes.get('id') or attributes.get('name')} is marked fast, which "
                "is not supported; remove the mark, and give it large rate constants"
            )

    def _start_in_math(self, tag: str, attributes: dict[str, str]) -> None:
        self._math_elements += 1
        if self._math_elements > limits.MATHML_ELEMENTS:
            raise ModelError(
                f"a formula has more than the limit of {limits.MATHML_ELEMENTS:,} elements"
            )
        if tag in _QUALIFIED and self._recent != ("apply", _QUALIFIED[tag]):
            raise ModelError(f"<{tag}> must come straight after <{_QUALIFIED[tag]}/>")
        self._recent = (self._recent[1], tag)
        if tag == "cn":
            self._number, self._number_type = "", attributes.get("type", "real")
            if attributes.get("base", "10") != "10":
                raise ModelError("numbers in a base other than 10 are not supported")
        elif tag == "sep":
            self._number += "|"

    def _characters(self, data: str) -> None:
        if self._open[-1] == "cn":
            self._number += data

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if tag == "math" and "math" not in self._open:
            self._math_elements = 0
        elif tag == "cn" and self._in_math():
            pattern = _NUMBERS.get(self._number_type, _NUMBERS["real"])
            if not re.fullmatch(pattern, self._number.strip(), re.ASCII | re.IGNORECASE):
                raise ModelError(f"{self._number.strip()[:40]!r} is not a number")

    def _in_math(self) -> bool:
        """MathML in notes and annotations is only text to libSBML."""
        return "math" in self._open and "annotation" not in self._open and "notes" not in self._open


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise _not_sbml(tag)
    for name, value in attributes.items():
        package = _PACKAGE.fullmatch(name)
        required = package and package[2] == "required" and value.strip() in ("true", "1")
        if package and required and package[1] not in ("l3v2extendedmath", "distrib"):
            raise _needs_package(package[1])


def _not_sbml(root: str) -> ModelError:
    return ModelError(f"this is not SBML: the document is <{root}>, not <sbml>")


def _needs_package(package: str) -> ModelError:
    advice = "; flatten the model first" if package == "comp" else ""
    return ModelError(f"the required SBML package {package!r} is not supported{advice}")
