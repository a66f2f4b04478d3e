"""Keep numba's disk cache honest.

numba judges a cached loop by the loop's own file, although helpers from other files are compiled into
it, and it runs whatever machine code it finds. So the name of a cached loop carries a digest of every
compiled source, and its files are used only if they match the checksum that was written after them.
"""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

_source_digests: dict[str, bytes | None] = {}


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def register_source(path: str) -> None:
    """Count a file among the compiled sources. It is read now: an upgrade may replace it later."""
    if path not in _source_digests:
        try:
            _source_digests[path] = hashlib.sha256(Path(path).read_bytes()).digest()
        except OSError:
            _source_digests[path] = None


def sources_digest() -> str | None:
    """Return a digest of all compiled sources, or None if any is unavailable, as in a frozen program."""
    digests = [digest for digest in _source_digests.values() if digest is not None]
    return _digest(sorted(digests)) if len(digests) == len(_source_digests) else None


class CachedFiles:
    """One loop's files in numba's cache folder, for this version of Python. The methods may raise OSError."""

    def __init__(self, folder: str, name: str, sources: str) -> None:
        python = f"py{sys.version_info.major}{sys.version_info.minor}"
        self._folder, self._pattern = Path(folder), f"{name}[.-]*.{python}*.nb[ic]"
        self._seal, self._sources = self._folder / f"{name}.{python}.checksum", sources.encode()

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(self._pattern))

    def _checksum(self) -> bytes:
        return _digest([self._sources, *(path.read_bytes() for path in self._files())]).encode()

    def discard_unless_sealed(self) -> None:
        """Remove files that are damaged, half written or left by other sources."""
        if not (self._seal.exists() and self._seal.read_bytes() == self._checksum()):
            for path in self._files():
                path.unlink(missing_ok=True)

    def seal(self) -> None:
        self._seal.write_bytes(self._checksum())
