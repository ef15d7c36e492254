"""The text of a file, in any of the usual encodings."""

import codecs

from sksurvtest.core.warnings import warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:1000].count(0) > len(content[:1000]) / 4:
        encoding = "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else "utf-16-be"
    if encoding is None and 0 in content.rstrip(b"\0"):
        _refuse_binary(content[: content.index(0)].count(b"\n") + 1)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not known. Try utf-8, cp1252, cp1251 or shift_jis.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        if encoding is not None:
            raise ValueError(f"Line {line} is not valid {encoding}. Give the right one with --encoding.") from None
        readable = sum(not character.isascii() for character in content.decode("utf-8", errors="ignore"))
        if readable > content.decode("utf-8", errors="replace").count("\ufffd"):
            raise ValueError(f"Line {line} is not UTF-8, but other lines are. Retype it, or give --encoding.") from None
        warn(f"Line {line} is not UTF-8, so the file is read as Windows-1252. If labels look wrong, give --encoding.")
        # Bytes that the code page lacks stay distinct, so that two labels can never merge.
        text = content.decode("cp1252", errors="backslashreplace")
    if "\0" in text.rstrip("\0"):
        _refuse_binary(text[: text.index("\0")].count("\n") + 1)
    return text.rstrip("\0")


def _refuse_binary(line: int) -> None:
    raise ValueError(
        f"Line {line} holds binary data (a NUL byte). The formats that can be read are CSV, TSV, xlsx, SAS, Stata, "
        "SPSS and Parquet."
    )
