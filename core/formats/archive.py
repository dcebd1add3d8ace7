"""Archives of ranges and normal points, by content."""

from functools import lru_cache
from pathlib import Path

from lighttime.core.errors import InputError
from lighttime.core.formats.crd.index import index_crd
from lighttime.core.formats.detect import Format, detect
from lighttime.core.formats.sessions import Archive
from lighttime.core.formats.tdm.reader import index_tdm
from lighttime.core.formats.text import version_of

_INDEXERS = {Format.CRD: index_crd, Format.TDM: index_tdm}


@lru_cache(maxsize=16_384)
def _index(path: Path, version: object) -> Archive:
    if (found := detect(path)) not in _INDEXERS:
        raise InputError(f"is a {found.name} file, where ranges in CRD or TDM are needed", path)
    return _INDEXERS[found](path)


def index_archive(path: Path) -> Archive:
    """The sound sessions of a CRD or TDM file, and what is wrong with the others. Kept until the file changes."""
    return _index(Path(path), version_of(path))
