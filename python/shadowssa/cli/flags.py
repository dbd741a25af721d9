"""Messages name Python's keywords. On the command line they name the flags instead."""

import re

_KEYWORDS = "atol|burn_in|by|max_events|method|replicas|rtol|scale|step|time|timeout|weights"
_AS_FLAGS = {
    "shadow=Truncation()": "--shadow truncation",
    "shadow=None": "--shadow none",
    "literal=True": "--literal",
    "with_values()": "--set",
}
_OBSERVE = re.compile(r"observe=\{'([^']*)': '([^']*)'\}$")
_PIECE = re.compile(
    r"(?<!\w)'[^']*'"  # Users' text is quoted, and stays as it is.
    rf"|(?<![^\s(])(?:{'|'.join(map(re.escape, _AS_FLAGS))}"
    rf"""|(?P<keyword>{_KEYWORDS})=(?P<value>"\w+"|'[^']*'|N\b|\d+(?:\.\d+)?(?:e[-+]?\d+)?))"""
)


def with_flags(message: str) -> str:
    """The message with `--max-events 1e9` for `max_events=1e9`, and so on."""

    def flag(piece: re.Match[str]) -> str:
        if not piece["keyword"]:
            return _AS_FLAGS.get(piece[0], piece[0])
        value = piece["value"].strip('"')
        return f"--{piece['keyword'].replace('_', '-')} {value}"

    return _PIECE.sub(flag, _OBSERVE.sub(r"--observe \1=\2", message))
