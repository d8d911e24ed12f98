"""Unpacks a gzip file, so that any reader can take what is in it."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from bpmon.errors import BpmonError
from bpmon.formats.read import size
from bpmon.formats.read.joining import cut_short
from bpmon.model.events import Notice

_CHUNK_BYTES = 1 << 16


def looks_like_gzip(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b\x08")


@contextmanager
def unpacked(path: Path, file: BinaryIO, warnings: list[Notice]) -> Iterator[Path]:
    """A private, temporary file with the inner name: `a.edf` for `a.edf.gz`."""
    with TemporaryDirectory() as folder:
        inner = Path(folder, path.stem if path.suffix.lower() == ".gz" and path.stem.strip(".") else path.name)
        file.seek(0)
        with gzip.GzipFile(fileobj=file) as packed, inner.open("wb") as plain:
            try:
                while chunk := packed.read1(_CHUNK_BYTES):
                    if plain.tell() > size.MAX_FILE_MB * 10**6:
                        raise size.unpacks_too_large()
                    plain.write(chunk)
            except EOFError:
                warnings.append(cut_short("its compressed data"))
            except (gzip.BadGzipFile, zlib.error) as error:
                raise BpmonError("bad-file", "this gzip file is damaged.", "Copy it again.") from error
        yield inner
