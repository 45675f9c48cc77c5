"""The one place where model files are decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import itertools
import lzma
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._data.errors import FormatError
from . import dialect

OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
SIGNATURES = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ\0": ".xz"}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BLOCK = 2**20
DOS_END_OF_FILE = b"\x1a"
NO_BREAK_SPACE = "\xa0".encode()
# What word processors and web pages put into pasted text, and what was meant. Left as they are,
# these would become part of a name, and so make a new variable.
TYPESET = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"),
    **dict.fromkeys("\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", ""),
    **dict.fromkeys("≤≦⩽", "<="),
    **dict.fromkeys("≥≧⩾", ">="),
    **{"＋": "+", "＝": "=", "＜": "<", "＞": ">", "：": ":", "∞": "inf"},
}
ONE_TYPESET = f"[{''.join(TYPESET)}]"


@dataclass(frozen=True)
class Limits:
    max_bytes: int  # of a compressed file's contents
    max_line_length: int

    def require_size(self, size: int, path: Path) -> None:
        if size > self.max_bytes:
            cause = (
                f"it decompresses to more than {self.max_bytes:,} bytes; raise max_bytes to read it"
            )
            raise FormatError(cause, path)


def load(path: Path, limits: Limits) -> bytes:
    """The text of a file as UTF-8, with every line ended by a line feed."""
    gathered, lines, length = io.BytesIO(), 0, 0  # it hands its bytes over without a copy
    try:
        for block in _with_line_feeds(_in_utf8(_decompressed(path, limits))):
            ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
            lengths = np.diff(ends, prepend=-1 - length, append=len(block)) - 1
            if lengths.max() > limits.max_line_length:
                cause = f"the line has over {limits.max_line_length:,} bytes; raise max_line_length"
                raise FormatError(cause, path, lines + int(lengths.argmax()) + 1)
            if b"\0" in block:
                line = lines + block.count(b"\n", 0, block.index(b"\0")) + 1
                raise FormatError("there is a NUL byte; this is not a text file", path, line)
            gathered.write(block)
            lines, length = lines + len(ends), int(lengths[-1])
    except UnicodeError as error:
        raise FormatError(f"its UTF-16 or UTF-32 is broken: {error}", path, lines + 1) from None
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if getattr(error, "errno", None):  # the system's complaint, not the decompressor's
            raise
        raise FormatError(
            f"the compressed data is cut off or damaged: {error}", path, lines + 1
        ) from None
    text = gathered.getvalue().removeprefix(codecs.BOM_UTF8).removesuffix(DOS_END_OF_FILE)
    if not text.isascii():
        try:
            text.decode()
        except UnicodeDecodeError:
            text = text.decode("latin-1").encode()
        text = _as_meant(text.replace(NO_BREAK_SPACE, b" "))
    return text if text.endswith(b"\n") else text + b"\n"


def _as_meant(text: bytes) -> bytes:
    """Names that gpulp wrote may hold anything, so its own files are left alone."""
    if dialect.COMMENT.match(text):
        return text
    return re.sub(ONE_TYPESET, lambda found: TYPESET[found[0]], text.decode()).encode()


def _decompressed(path: Path, limits: Limits) -> Iterator[bytes]:
    """Compression is told by the contents, since downloads are often unpacked but not renamed."""
    with path.open("rb") as raw:
        head = raw.peek(8)
        kind = next((kind for mark, kind in SIGNATURES.items() if head.startswith(mark)), None)
        stream: IO[bytes] = OPENERS[kind](raw) if kind else raw
        size = 0
        while block := stream.read(BLOCK):
            size += len(block)
            if kind:
                limits.require_size(size, path)
            yield block


def _in_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Recodes the wide encodings; `load` tells UTF-8 from Latin-1 once it has seen all."""
    first = next(blocks, b"")
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if first.startswith(mark)), None
    )
    if encoding is None and first[:4].count(0) == 2:  # two ASCII characters, with no mark
        encoding = "utf-16-le" if first[0] else "utf-16-be"
    blocks = itertools.chain([first], blocks)
    yield from map(str.encode, codecs.iterdecode(blocks, encoding)) if encoding else blocks


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in blocks:
        rest = block.removeprefix(b"\n") if after_return else block
        after_return = block.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest
