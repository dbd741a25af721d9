"""Taking layout and render markup out of SBML. It only draws the model, and is often faulty."""

import re
from xml.parsers import expat

_NAMESPACE = re.compile(
    r"http://www\.sbml\.org/sbml/level3/version\d+/(layout|render)/version\d+"
    r"|http://projects\.eml\.org/bcb/sbml/(render/)?level2"
)
_LISTS = ("listOfLayouts", "listOfRenderInformation", "listOfGlobalRenderInformation")
_ATTRIBUTE = re.compile(rb"""\s([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')""")
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


def without_display_markup(text: str) -> str:
    """The document, its lines where they were. One that is not well formed comes back as it is."""
    if not (_NAMESPACE.search(text) or any(name in text for name in _LISTS)):
        return text
    try:
        return _Eraser(text.encode()).run().decode()
    except expat.ExpatError:
        return text


class _Eraser:
    def __init__(self, data: bytes) -> None:
        self._data = bytearray(data)
        self._parser = expat.ParserCreate()
        self._prefixes: list[frozenset[str]] = [frozenset()]  # of display markup, at each depth
        self._erasing: tuple[int, int] | None = None  # the depth and the start of an element

    def run(self) -> bytearray:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._refuse_entity
        self._parser.Parse(bytes(self._data), True)
        return self._data

    def _refuse_entity(self, *_: object) -> None:
        raise expat.ExpatError

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        prefixes = self._prefixes[-1]
        for key, value in attributes.items():
            if key.partition(":")[0] == "xmlns":
                declared = {key.partition(":")[2]}
                prefixes = (
                    prefixes | declared if _NAMESPACE.fullmatch(value) else prefixes - declared
                )
        self._prefixes.append(prefixes)
        if self._erasing:
            return
        start, (prefix, _, tag) = self._parser.CurrentByteIndex, name.rpartition(":")
        unwanted = {
            key.encode()
            for key in attributes
            if ":" in key and key.removeprefix("xmlns:").partition(":")[0] in prefixes
        }
        if len(self._prefixes) > 2 and (prefix in prefixes or tag in _LISTS):
            end = self._end_of_tag(start)
            if self._data[end - 2 : end] == b"/>":
                self._erase(start, end)
            else:
                self._erasing = (len(self._prefixes), start)
        elif unwanted:
            for found in _ATTRIBUTE.finditer(bytes(self._data[start : self._end_of_tag(start)])):
                if found[1] in unwanted:
                    self._erase(start + found.start(), start + found.end())

    def _end(self, _: str) -> None:
        if self._erasing and self._erasing[0] == len(self._prefixes):
            self._erase(self._erasing[1], self._end_of_tag(self._parser.CurrentByteIndex))
            self._erasing = None
        self._prefixes.pop()

    def _end_of_tag(self, start: int) -> int:
        tag = _TAG.match(self._data, start)
        assert tag is not None  # the parser has just read it
        return tag.end()

    def _erase(self, start: int, end: int) -> None:
        self._data[start:end] = re.sub(rb"[^\n]", b" ", self._data[start:end])
