"""What a user's function is, in a form that another process can compare.

A name is not enough: all lambdas share one, and a function's results follow the values that it
captures. So each part gets a digest: its code, and each variable, argument and attribute in reach.
"""

import dis
import hashlib
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from .model import Model
from .results import Result

_PLAIN = (type(None), Number, str, bytes, range, slice, PurePath, Enum)
_LIBRARIES = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
_TELLING = ("__qualname__", "__wrapped__", "fget")  # of compiled functions, wrappers, properties
_DEEPEST = 40

Parts = Iterator[tuple[str, str]]


def identity(
    named: dict[str, object], fingerprint: Callable[[Model], str] = Model._fingerprint
) -> dict[str, str]:
    """The digest of each part of these values, by a path such as `function.RTOL`."""
    return {path: _digest(text) for path, text in _Walk(fingerprint).members("", named.items())}


def is_ours(function: object) -> bool:
    return isinstance(function, FunctionType) and _package(function.__globals__) == __package__


class _Walk:
    def __init__(self, fingerprint: Callable[[Model], str]) -> None:
        self._fingerprint = fingerprint
        self._seen: dict[int, tuple[str, object]] = {}  # holds each, so that no id is used again
        self._depth = 0

    def members(self, path: str, members: Iterable[tuple[str, object]]) -> Parts:
        self._depth += 1
        for name, value in list(members) if self._depth < _DEEPEST else ():
            yield from self._parts(f"{path}.{name}" if path else name, value)
        self._depth -= 1

    def _parts(self, path: str, value: Any) -> Parts:
        if isinstance(value, _PLAIN):
            yield path, repr(value)
        elif isinstance(value, Model):
            yield path, self._fingerprint(value)
        elif isinstance(value, tuple):
            yield path, self._whole(path, value)
        elif isinstance(value, set | frozenset):
            yield path, repr(sorted(self._whole(path, [item]) for item in list(value)))
        elif isinstance(value, CodeType):
            yield path, self._whole(path, [value.co_code, value.co_names, value.co_consts])
        elif id(value) in self._seen:
            yield path, f"as {self._seen[id(value)][0]}"
        else:
            self._seen[id(value)] = path, value
            yield from self._object(path, value)

    def _whole(self, path: str, items: Iterable[object]) -> str:
        numbered = ((str(index), item) for index, item in enumerate(items))
        return _digest(repr([text for _, text in self.members(path, numbered)]))

    def _object(self, path: str, value: Any) -> Parts:
        kind = type(value)
        if isinstance(value, list):
            yield path, self._whole(path, list(value))
        elif isinstance(value, dict | MappingProxyType):
            yield path, self._whole(path, list(value.items()))
        elif isinstance(value, Result):
            yield path, self._whole(path, [value._record])
        elif hasattr(kind, "__array__"):
            array = value.__array__()
            cells = (
                array.tolist()
                if array.dtype.hasobject
                else hashlib.sha256(array.tobytes()).digest()
            )
            yield path, self._whole(path, [array.shape, cells])
        elif isinstance(value, FunctionType):
            yield from self._function(path, value)
        elif isinstance(value, partial):
            yield from self._parts(path, value.func)
            bound = {"<partial>": (value.args, tuple(sorted(value.keywords.items())))}
            yield from self.members(path, bound.items())
        elif isinstance(value, MethodType):
            yield from self._parts(path, value.__func__)
            yield from self.members(path, [("self", value.__self__)])
        elif isinstance(value, ModuleType | BuiltinFunctionType):
            yield path, value.__name__
        elif isinstance(value, type):
            yield path, value.__qualname__
            for base in filter(_is_users_class, value.__mro__):
                own = [item for item in vars(base).items() if _is_own_member(item[0])]
                yield from self.members(f"{path}.{base.__name__}", own)
        else:
            # The insides of a library's lock, logger or client are no settings, and never repeat.
            yield from self._parts(path, kind)
            is_data = is_dataclass(value) or isinstance(value, SimpleNamespace | Namespace)
            names = _attributes(value) if is_data or _is_users_class(kind) else []
            names += [name for name in _TELLING if hasattr(value, name)]
            yield from self.members(path, ((name, getattr(value, name, None)) for name in names))

    def _function(self, path: str, function: FunctionType) -> Parts:
        code, scope = function.__code__, function.__globals__
        is_users = _is_users(scope)
        if is_users or "<" in function.__qualname__:
            yield path, self._whole(path, [code, function.__defaults__, function.__kwdefaults__])
        else:
            yield path, f"{_package(scope)}.{function.__qualname__}"
        read = _names(code, "LOAD_GLOBAL") if is_users else []
        reached = {name: scope[name] for name in read if name in scope}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                reached[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        for name, module in list(reached.items()):
            if isinstance(module, ModuleType) and _is_users(inside := vars(module)):
                keys = _names(code, "LOAD_ATTR", "LOAD_METHOD")
                reached |= {f"{name}.{key}": inside[key] for key in keys if key in inside}
        yield from self.members(path, reached.items())


def _names(code: CodeType, *operations: str) -> list[str]:
    """The names that the code, and the functions inside it, load by these operations."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names(constant, *operations))
    return sorted(names)


def _attributes(value: object) -> list[str]:
    slots = (name for base in type(value).__mro__ for name in vars(base).get("__slots__", ()))
    return sorted({*getattr(value, "__dict__", ()), *slots} - {"__dict__", "__weakref__"})


def _is_own_member(name: str) -> bool:
    """False for what Python itself adds to a class, such as its module and first line."""
    return not name.startswith(("__", "_abc_")) or name == "__call__"


def _package(scope: dict[str, Any]) -> str:
    return str(scope.get("__name__")).partition(".")[0]


def _is_users(scope: dict[str, Any]) -> bool:
    """Whether these are the globals of a script, a notebook or a module that is not installed."""
    if _package(scope) == __package__ or _package(scope) in sys.builtin_module_names:
        return False
    return _package(scope) == "__main__" or not str(scope.get("__file__")).startswith(_LIBRARIES)


def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return module is None or _is_users(vars(module))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]
