"""Text files as people save them: any usual encoding, any line ending."""

import codecs
from pathlib import Path

from taukf_ros.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: str | Path, max_bytes: int | None = None) -> str:
    """Return the file's text with no byte-order mark and with `\\n` ending its lines."""
    return read_text_and_encoding(path, max_bytes)[0]


def read_text_and_encoding(path: str | Path, max_bytes: int | None = None) -> tuple[str, str]:
    """Return what `read_text` does, and the name of the codec that the file needed."""
    try:
        with open(path, "rb") as file:
            content = file.read(-1 if max_bytes is None else max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if max_bytes is not None and len(content) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes; is it the right file?")
    encoding = _detect_encoding(content)
    text = content.decode(encoding, errors="replace").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; is it the right file?")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def _detect_encoding(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    if content[:2].count(0) == 1:  # an ASCII character in UTF-16
        return "utf-16-le" if content[0] else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so the wrong code page can only garble a comment.
        return "cp1252"
    return "utf-8"
