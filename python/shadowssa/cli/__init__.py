"""The `shadowssa` command. Results go to stdout; progress, warnings and errors to stderr."""

import os
import warnings
from collections.abc import Sequence

from ..errors import Error, ReliabilityWarning
from .commands import BAD_INPUT, INTERRUPTED, execute, tell
from .parser import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # Told after the result.
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            return execute(vars(make_parser().parse_args(argv)))
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return INTERRUPTED
    except Error as error:
        tell("error", error)
    except OSError as error:
        tell(
            "error", f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else error
        )
    return BAD_INPUT
