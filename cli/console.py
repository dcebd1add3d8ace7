"""What reaches standard error: warnings, errors and progress."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from lighttime.core.errors import DataWarning, LighttimeError


def printable(text: object) -> str:
    """Text from a user's file, with terminal control characters made harmless."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@lru_cache(maxsize=10_000)
def warning(message: str) -> None:
    """Said once, however often it is raised."""
    say(f"warning: {message}")


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{'warning: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}")


@contextmanager
def reporting() -> Iterator[None]:
    """Print each distinct warning once, and turn our errors into one message and an exit status."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        warning(str(message))

    warnings.simplefilter("always", DataWarning)
    warnings.showwarning = show
    log = logging.getLogger("lighttime")
    log.setLevel(logging.INFO)
    log.handlers, log.propagate = [_Saying()], False
    try:
        yield
    except LighttimeError as error:
        for line in str(error).split("\n"):
            say(f"error: {line}")
        sys.exit(error.exit_status)
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(1)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, 0 to 1. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda share: bar.update(task, completed=share)
