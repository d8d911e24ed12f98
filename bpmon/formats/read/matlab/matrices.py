"""The number and text matrices of a MATLAB file, versions 4 to 7.

scipy.io.loadmat trusts a file's type codes and sizes: one damaged byte can crash the interpreter, and with it a batch.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.read.size import MAX_FILE_MB, unpacks_too_large

Matrix = NDArray[Any] | list[str]  # text has a string for each row

_V4_TYPES = {0: "f8", 1: "f4", 2: "i4", 3: "i2", 4: "u2", 5: "u1"}
_V4_HEADER_BYTES = 20
_V5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_V5_TYPES |= {17: "u2", 18: "u4"}
_V5_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, _NUMBER_CLASSES = 1, 2, 4, range(6, 16)
_MAX_DEPTH = 4
_MAX_NAME_BYTES = 64
_MAX_VARIABLES = 10_000
_MAX_TEXT_CHARS = 10_000_000


def looks_like_matlab(head: bytes) -> bool:
    return head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or _v4_order(head) is not None


def read_matrices(data: bytes) -> dict[str, Matrix]:
    """A structure's fields are named `structure.field`, and a cell array of strings is text. All else is skipped."""
    if data.startswith(b"MATLAB 7.3"):
        raise BpmonError("unknown-format", "this is a MATLAB 7.3 (HDF5) file.", "In MATLAB, save it with -v7.")
    try:
        order = _v4_order(data)
        found = _v4_matrices(memoryview(data), order) if order else _v5_matrices(memoryview(data))
        return {name: matrix for _, (name, matrix) in zip(range(_MAX_VARIABLES), found, strict=False)}
    except (struct.error, zlib.error, LookupError, OverflowError, ValueError, TypeError) as error:
        message = "not a valid MATLAB file: its header or a variable is damaged or cut short."
        raise BpmonError("bad-mat", message, "Copy or save it again.") from error


def _v4_order(head: bytes) -> str | None:
    if len(head) <= _V4_HEADER_BYTES or not head[_V4_HEADER_BYTES : _V4_HEADER_BYTES + 1].isalpha():
        return None
    for order, machine in (("<", 0), (">", 10)):
        kind, _, _, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        if kind // 100 == machine and imaginary <= 1 and 1 < name_bytes <= _MAX_NAME_BYTES:
            return order
    return None


def _v4_matrices(data: memoryview, order: str) -> Iterator[tuple[str, Matrix]]:
    while data:
        kind, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data)
        name, data = data[_V4_HEADER_BYTES:][:name_bytes], data[_V4_HEADER_BYTES + name_bytes :]
        dtype = np.dtype(order + _V4_TYPES[kind // 10 % 10])
        size = rows * columns * dtype.itemsize
        yield _name(name), _shaped(_numbers(data[:size], dtype), [rows, columns], is_text=kind % 10 == 1)
        data = data[size * (2 if imaginary else 1) :]


def _v5_matrices(data: memoryview) -> Iterator[tuple[str, Matrix]]:
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[_V5_HEADER_BYTES - 2 : _V5_HEADER_BYTES]))
    if order is None:
        raise ValueError("it has no MATLAB header")
    room = MAX_FILE_MB * 10**6
    for kind, content in _elements(data[_V5_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, content = _inflated(content, order, room)
            room -= len(content)
        if kind == _MATRIX:
            yield from _v5_variable(content, order, _MAX_DEPTH)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, size = struct.unpack_from(f"{order}2I", data)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[4:8][: kind >> 16]
            data = data[8:]
            continue
        if not kind or size > len(data) - 8:
            raise IndexError
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _inflated(packed: memoryview, order: str, room: int) -> tuple[int, memoryview]:
    inflater = zlib.decompressobj()
    kind, size = struct.unpack(f"{order}2I", inflater.decompress(packed, 8))
    if size > room:
        raise unpacks_too_large()
    # One byte more reaches the checksum.
    return kind, memoryview(inflater.decompress(inflater.unconsumed_tail, size + 1))


def _v5_variable(content: memoryview, order: str, depth: int) -> Iterator[tuple[str, Matrix]]:
    if not content or not depth:
        return
    elements = _elements(content, order)
    [(_, flags)] = itertools.islice(elements, 1)
    matlab_class = struct.unpack_from(f"{order}I", flags)[0] & 0xFF
    if matlab_class not in (_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, *_NUMBER_CLASSES):
        return
    (_, shape), (_, raw_name), *parts = itertools.islice(elements, _MAX_VARIABLES)
    name, sizes = _name(raw_name), _numbers(shape[:32], np.dtype(f"{order}u4")).tolist()
    if matlab_class == _CELL_CLASS:
        cells = [matrix for _, part in parts for _, matrix in _v5_variable(part, order, depth - 1)]
        if len(cells) == len(parts) and all(isinstance(cell, list) for cell in cells):
            yield name, [" ".join(cell) for cell in cells]
    elif matlab_class == _STRUCT_CLASS:
        (_, width), (_, names), *fields = parts
        (name_bytes,) = struct.unpack_from(f"{order}I", width)
        for at, (_, part) in enumerate(fields if math.prod(sizes) == 1 else ()):
            prefix = f"{name}.{_name(names[at * name_bytes :][:name_bytes])}"
            yield from ((prefix + inner, matrix) for inner, matrix in _v5_variable(part, order, depth - 1))
    else:
        yield name, _shaped(_v5_numbers(*parts[0], order), sizes, is_text=matlab_class == _TEXT_CLASS)


def _v5_numbers(kind: int, values: memoryview, order: str) -> NDArray[Any]:
    if kind == _UTF8:
        return np.frombuffer(str(values, "utf-8", "replace").encode("utf-32-le"), "<u4")
    return _numbers(values, np.dtype(order + _V5_TYPES[kind]))


def _name(raw: memoryview) -> str:
    return str(raw[:_MAX_NAME_BYTES], "latin-1").rstrip("\0")


def _numbers(raw: memoryview, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(raw, dtype, len(raw) // dtype.itemsize)


def _shaped(numbers: NDArray[Any], sizes: list[int], is_text: bool) -> Matrix:
    if len(numbers) != math.prod(sizes) or (is_text and len(numbers) > _MAX_TEXT_CHARS):
        raise IndexError
    matrix = numbers.reshape((sizes[0], -1) if len(numbers) else (0, 0), order="F")
    if not is_text:
        return matrix
    return [western("".join(map(chr, row))).strip("\0 ") for row in matrix.astype(np.uint16).tolist()]
