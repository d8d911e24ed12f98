"""Opens users' files safely, and decodes their text whichever editor saved it."""

import codecs
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from bpmon.errors import BpmonError

_SNIFFED_BYTES = 4096
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - frozenset("\t\n\r\f\x1b")
_MAX_CONTROL_SHARE = 0.05
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_SPREADSHEET = ("a spreadsheet workbook or a zip archive", "Save the sheet as CSV, or unpack the archive.")
_OTHER_FORMATS = {
    b"PK\x03\x04": _SPREADSHEET,
    b"\xd0\xcf\x11\xe0": ("an Office document", "Save it as CSV or plain text."),
    b"\x1f\x8b": ("compressed with gzip", "Unpack it with gunzip."),
    b"{\\rtf": ("rich text", "Save it as plain text."),
    b"\xffBIOSEMI": ("a 24-bit BDF recording", "Export it as EDF or CSV."),
}


@contextmanager
def opened(path: Path, max_megabytes: int) -> Iterator[BinaryIO]:
    """An ordinary file within the limit. Whatever goes wrong with it becomes a `BpmonError` that names it."""
    try:
        _check_kind_and_size(path, max_megabytes)
        with path.open("rb") as file:
            yield file
    except BpmonError as problem:
        raise BpmonError(problem.code, f"{path}: {problem.message}", problem.remedy) from problem
    except FileNotFoundError as error:
        raise BpmonError("not-found", f"{path}: no such file.", "Check the name and the folder.") from error
    except OSError as error:
        reason = (error.strerror or "cannot be read").lower()
        raise BpmonError("cannot-open", f"{path}: {reason}.", "Check the name and the permissions.") from error
    except MemoryError as error:
        raise BpmonError("too-large", f"{path}: too large for the free memory.", "Split the file.") from error


def _check_kind_and_size(path: Path, max_megabytes: int) -> None:
    if b"\0" in os.fsencode(path):
        raise FileNotFoundError
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise BpmonError("not-a-file", "this is a folder.", "Name a file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise BpmonError("not-a-file", "this is a pipe or a device.", "Save its data to a file, and name that.")
    if status.st_size > max_megabytes * 10**6:
        message = f"too large: {status.st_size / 10**6:,.1f} MB, and the size limit is {max_megabytes:,} MB."
        raise BpmonError("too-large", message, "Check that it is the right file, or split it.")


@contextmanager
def as_text(file: BinaryIO) -> Iterator[io.TextIOWrapper]:
    """The file's text, with `\\n` line ends. Bytes of a legacy code page stay as surrogates: see `western`."""
    file.seek(0)
    head = file.read(_SNIFFED_BYTES)
    mark, encoding = _encoding(head)
    _check_is_text(head, head[len(mark) :].decode(encoding, "replace"))
    file.seek(len(mark))
    text = io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    try:
        yield text
    finally:
        text.detach()


def western(text: str) -> str:
    """Shows the bytes that were not UTF-8 as Windows-1252. Texts that differed still differ."""
    return text.translate(_WESTERN)


def _encoding(head: bytes) -> tuple[bytes, str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return mark, encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return b"", "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return b"", "utf-8"


def _check_is_text(head: bytes, text: str) -> None:
    for magic, (name, remedy) in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise BpmonError("unknown-format", f"this is {name}.", remedy)
    # A power cut leaves zeros after the text.
    written = text.rstrip("\0") or text
    if sum(char in _CONTROL_CHARACTERS for char in written) > _MAX_CONTROL_SHARE * len(written) + 1:
        raise BpmonError(
            "unknown-format", "binary data in no format that bpmon reads.", "Save it as plain text, such as CSV."
        )
