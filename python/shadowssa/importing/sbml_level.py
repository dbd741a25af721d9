"""Making the level, the version and the namespace of an SBML document agree.

Where they do not, libSBML skips parts of the model, or ends the process.
"""

import re

from ..errors import ModelError
from .decoding import line_at

_NAMESPACES = {
    ("1", "1"): "level1",
    ("1", "2"): "level1",
    ("2", "1"): "level2",
    **{("2", version): f"level2/version{version}" for version in "2345"},
    **{("3", version): f"level3/version{version}/core" for version in "12"},
}
_BASE = "http://www.sbml.org/sbml/"
_CORE = re.compile(rf"""(?<=["']){re.escape(_BASE)}level\d(?:/version\d)?(?:/core)?(?=["'])""")
_PROLOGUE = re.compile(r"\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>", re.S)
_ROOT = re.compile(r"""<(?:([^\s:<>]+):)?sbml(?![\w:.-])((?:[^>"']|"[^"]*"|'[^']*')*)""")
_ATTRIBUTE = re.compile(r"""\s([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")


def with_one_level(text: str) -> str:
    """The attributes decide, and the namespace stands in for them. Lines stay where they were."""
    start = 0
    while skipped := _PROLOGUE.match(text, start):
        start = skipped.end()
    root = _ROOT.match(text, start)
    if root is None:
        return text
    namespace = f"xmlns:{root[1]}" if root[1] else "xmlns"
    given = {key: value[1:-1].strip() for key, value in _ATTRIBUTE.findall(root[2])}
    implied = [pair for pair, name in _NAMESPACES.items() if _BASE + name == given.get(namespace)]
    level = given.get("level", implied[0][0] if implied else "3")
    versions = [version for known, version in [*_NAMESPACES, *implied] if known == level]
    version = given.get("version", versions[-1] if versions else "1")
    level, version = (number.lstrip("+0") for number in (level, version))
    if (level, version) not in _NAMESPACES:
        raise ModelError(
            f"line {line_at(text, start)}: there is no SBML Level {level[:20]!r} "
            f"Version {version[:20]!r}"
        )
    settled = {namespace: _BASE + _NAMESPACES[level, version], "level": level, "version": version}
    others = _ATTRIBUTE.sub(lambda a: "\n" * a[0].count("\n") if a[1] in settled else a[0], root[2])
    attributes = "".join(f' {key}="{value}"' for key, value in settled.items()) + others
    return _CORE.sub(settled[namespace], text[: root.start(2)] + attributes + text[root.end(2) :])
