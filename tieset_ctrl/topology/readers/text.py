"""Bytes on disk → text, whatever saved them."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.faults import MAX_BYTES, MAX_ITEMS, at, check_size, fault

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ZIP = b"PK\x03\x04"
_UNREAD = {
    ZIP: "this is a workbook or a zip archive: save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file is not read: save the sheet as CSV",
    b"%PDF-": "a PDF is not read: list the links as CSV",
    b"\xfd7zXZ": "xz is not read: unpack it, or use gzip",
    b"BZh91AY": "bzip2 is not read: unpack it, or use gzip",
}
# For each byte that is not UTF-8. Latin-1 fills Windows-1252's gaps, so that names stay distinct.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")


def read_text(path: Path, warn: Callable[[str], None]) -> str:
    return text_of(read_bytes(path), warn)


def text_of(data: bytes, warn: Callable[[str], None]) -> str:
    """Every line ends in a plain newline."""
    for sign, cause in _UNREAD.items():
        if data.startswith(sign):
            raise UserError(cause)
    text = _decode(data, warn).replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if "\0" in text:
        raise fault(text.count("\n", 0, text.index("\0")) + 1, "a NUL byte: this is not a text file")
    check_size(MAX_ITEMS + 1, 0, text.count("\n"))
    if not text.strip():
        raise UserError("the file is empty")
    return text


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot be read: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise UserError("the gzip data is damaged or truncated") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"too large: the limit is {MAX_BYTES >> 20} MiB, unpacked")
    return data


def _decode(data: bytes, warn: Callable[[str], None]) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _utf16(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if marked:
        raise fault(line, f"not valid {marked.upper()}: the file is damaged or truncated")
    if (declared := _DECLARED.match(data)) and (name := declared[1].decode()).lower() != "utf-8":
        try:
            return data.decode(name).encode().decode()
        except (LookupError, ValueError):
            raise fault(line, f"cannot be read in its declared encoding, {name}") from None
    warn(at(line, "not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8"))
    return data.decode("utf-8", "surrogateescape").translate(_LEGACY)


def _utf16(data: bytes) -> str | None:
    """With no mark, it shows in the zero halves of ASCII characters."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= 4 * min(even, odd) or 10 * max(even, odd) < len(data[:2000]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
