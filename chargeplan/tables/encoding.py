"""Turn text in any of the usual encodings into UTF-8."""

import codecs
import re
import warnings
from pathlib import Path

from chargeplan.errors import InputError, InputWarning

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "cp950"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 1 << 16
_CHUNK = 1 << 22


def as_utf8(data: bytes, path: Path) -> bytes:
    """`data` in UTF-8 with no byte-order mark. A code page has to be guessed, so it is named."""
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{path}: not text, or cut short. Save it as UTF-8.") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    data = data.rstrip(b"\x1a\x00")  # old programs end a file so
    if b"\x00" in data[:_SAMPLE]:
        raise InputError(f"{path}: not text, nor a known kind of table. Save it as CSV or xlsx.")
    if _is_utf8(data):
        return data
    mixed = data.decode(errors="surrogateescape")
    # A file that was edited in two programs is UTF-8 but for a few bytes.
    sound = len(re.findall("[^\x00-\x7f\udc80-\udcff]", mixed[:_CHUNK]))
    mostly_utf8 = sound >= len(_STRAY_BYTE.findall(mixed[:_CHUNK]))
    page = "cp1252" if mostly_utf8 else _code_page(data)
    warnings.warn(
        f"{path} is not all UTF-8, and Windows code page {page} is assumed. "
        "If its names look wrong, save it as UTF-8.",
        InputWarning,
        stacklevel=2,
    )
    if mostly_utf8:
        return _STRAY_BYTE.sub(_as_western, mixed).encode()
    return data.decode(page, errors="replace").encode()


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero in every Latin letter.
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) > max(min(len(data), _SAMPLE) / 4, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    """Accented Latin letters come singly, and the letters of other scripts come in runs."""
    runs = re.findall(rb"[\x80-\xff]+", data[:_CHUNK])
    if sum(map(len, runs)) <= 2.5 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(data[:_CHUNK], cp_isolation=_OTHER_SCRIPTS).best()
    return guess.encoding if guess else "cp1252"
