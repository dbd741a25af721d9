"""Writing files so that a failure leaves the old one whole, and JSON that any reader accepts."""

import errno
import json
import math
import os
import secrets
import shutil
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]


def check_writable(path: FilePath, appending: bool = False) -> None:
    """Raise now what a write after a long run would raise."""
    target, hint = Path(path), ""
    real = Path(os.path.realpath(target))
    in_place = target.exists() and (appending or not target.is_file())
    if target.is_dir():
        code = errno.EISDIR
    elif not (in_place or real.parent.is_dir()):
        code = errno.ENOENT
    elif target.exists() and not os.access(target, os.W_OK):
        code = errno.EACCES
    elif not (in_place or _can_be_replaced(real)):
        code, hint = errno.EACCES, " in its folder"
    else:
        return
    raise OSError(code, os.strerror(code) + hint, str(target))


def _can_be_replaced(file: Path) -> bool:
    """Whether a draft can be made beside the file, and be given its name."""
    if not os.access(file.parent, os.W_OK | os.X_OK):
        return False
    folder = file.parent.stat()
    if folder.st_mode & stat.S_ISVTX and file.exists():  # as in /tmp, where only owners may
        return os.geteuid() in (0, folder.st_uid, file.stat().st_uid)
    return True


def write_atomically(path: FilePath, data: bytes) -> None:
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(data)  # A pipe or a device must not be replaced.
        return
    target = Path(path).resolve()
    draft = target.with_name(f".shadowssa-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def jsonable(value: Any) -> Any:
    """A copy made of JSON's types. NaN becomes None, and an infinity a string."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return jsonable(value.tolist()) if hasattr(value, "tolist") else value


def from_json(value: float | str | None) -> float:
    """The number that `jsonable` wrote."""
    return math.nan if value is None else float(value)


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(jsonable(value), indent=indent, allow_nan=False)


def write_json(path: FilePath, value: Any) -> None:
    write_atomically(path, f"{to_json(value)}\n".encode())
