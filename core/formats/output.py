"""Writing safely: files that appear whole, and users' names that stay mere text."""

import hashlib
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def _open_nameless(folder: Path) -> int | None:
    """A file with no name until it is linked, so that a killed process leaves nothing. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _give_name(descriptor: int, path: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=descriptors, follow_symlinks=True)
    finally:
        os.close(descriptors)


@contextmanager
def whole_binary_file(path: Path) -> Iterator[BinaryIO]:
    """Write a file that replaces `path` when the block ends, or never if the block fails or the process dies."""
    path = Path(path)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced, and a folder fails here
        with path.open("wb") as device:
            yield device
        return
    partial = path.with_name(f".{path.name[:48]}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        nameless = _open_nameless(path.parent)
        with partial.open("xb") if nameless is None else os.fdopen(nameless, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless is not None:
                _give_name(nameless, partial)
        partial.replace(path)
    except OSError as error:
        if error.errno and (error.filename is None or str(partial) in (str(error.filename), str(error.filename2))):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def whole_file(path: Path) -> Iterator[TextIO]:
    """`whole_binary_file` for UTF-8 text, with line ends as written."""
    with whole_binary_file(path) as binary:
        text = io.TextIOWrapper(binary, encoding="utf-8", errors="replace", newline="")
        yield text
        text.detach()


def csv_cell(text: str) -> str:
    """A name as a CSV cell that no spreadsheet runs as a formula. Not for numbers, whose sign it would guard."""
    text = "".join(c if c.isprintable() else " " for c in text)
    # A spreadsheet set to semicolons ignores our quotes and starts a cell after each one.
    text = re.sub(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])", r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text


def safe_name(text: str) -> str:
    """A name as one harmless part of a path. Distinct names stay distinct, even where letter case is ignored."""
    if _PLAIN_NAME.fullmatch(text) and not _DEVICE.fullmatch(text):
        return text
    stem = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:48] or "name"
    return f"{stem}-{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:10]}"


def word(text: str, limit: int = 40) -> str:
    """A name as one field of a format that is ASCII and split on blanks."""
    return re.sub(r"[^!-~]", "_", text)[:limit] or "na"
