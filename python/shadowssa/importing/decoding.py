"""From the bytes of a file to clean text."""

import codecs
import re

from ..errors import ModelError
from . import limits

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04")


def clean_text(data: str | bytes, kind: str = "model", most: int | None = None) -> str:
    """The text, with no byte-order mark and with Unix line ends. It may have `most` bytes."""
    most = most or limits.FILE_BYTES
    if len(data) > most:
        raise ModelError(f"the {kind} is larger than the limit of {most >> 20} MiB")
    text = data if isinstance(data, str) else _decode(data, kind)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ModelError(f"this is binary data, not the text of a {kind}")
    if not text.strip():
        raise ModelError(f"the {kind} is empty")
    return text.encode(errors="replace").decode()  # drops lone surrogates


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _decode(data: bytes, kind: str) -> str:
    if data.startswith(_ARCHIVES):
        raise ModelError(
            f"this is a compressed file or an archive; unpack the {kind} from it first"
        )
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise ModelError(f"this is binary data, or {encoding} text that is cut off") from None
    # Names and numbers are ASCII in every format, so a wrong guess can only mar a title.
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w-]+)""", data, re.I)
    for encoding in ("utf-8", declared[1].decode() if declared else "cp1252"):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by the zero bytes of ASCII characters."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
