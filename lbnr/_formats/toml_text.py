"""Reads TOML as people save and type it, and says what is wrong when it cannot."""

import codecs
import re
import tomllib
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from lbnr._checks import shown
from lbnr._formats import atomic
from lbnr._formats.keys import COMMA_ADVICE, join

SIZE_LIMIT = 2**20
# Characters in a key or a number, levels of tables and lists, and entries in one of those.
LONGEST_KEY, DEEPEST, MOST_ENTRIES = 1000, 32, 10_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A quote that is never closed runs to its line's end, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|\'\'\'(?s:.*?)(?:\'{3,5}|\Z)'''
    r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*)"""
)
# What a word processor or a web page puts in place of a space or a minus sign.
_LOOKALIKES = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | {"\u2212": "-"})
_UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


class LimitError(ValueError):
    """Something is longer or deeper than a run file allows."""


def read(path: Path) -> dict[str, Any]:
    with atomic.blamed_on(path), open(path, "rb") as file:
        data = file.read(SIZE_LIMIT + 1)
    if len(data) > SIZE_LIMIT:
        raise ValueError("this is larger than 1 MiB, the size limit for a run file")
    text = _decode(data)
    if not text.strip():
        raise ValueError("the file is empty. `lbnr examples gauge-wave` prints one to start from")
    outside_comments = (part for part in _STRING_OR_COMMENT.split(text) if part[:1] != "#")
    if any(map(_UNDECODED.search, outside_comments)):
        warnings.warn(
            f"{path} is not Unicode, so its accents were read as Windows-1252 (Western European). "
            "If that is wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return parse(_UNDECODED.sub(_as_windows_1252, text))


def _decode(data: bytes) -> str:
    """Bytes that are not UTF-8 are kept, as surrogates."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if "\0" in text:
        raise ValueError("this is not a text file. A run file is TOML: see `lbnr examples`")
    return re.sub(r"\r+\n?", "\n", text)


def _as_windows_1252(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def parse(text: str) -> dict[str, Any]:
    parts = _STRING_OR_COMMENT.split(text)
    parts[::2] = [_INVISIBLE.sub("", part).translate(_LOOKALIKES) for part in parts[::2]]
    parts[::2] = [re.sub(r"(?i)(=\s*)(true|false)\b", _lower_value, part) for part in parts[::2]]
    text = "".join(parts)
    # tomllib takes time and memory that grow as the square of a dotted key's length.
    masked = _STRING_OR_COMMENT.sub(lambda match: "s" * (match[0][0] != "#"), text)
    for word in re.split(r"[=,\[\]{}\n]", masked):
        require_short_key(word.strip())
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explain(str(error), text.split("\n"))) from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    require_within_limits(table)
    for array in re.findall(r"\[[^\[\]]*\]", "".join(parts[::2])):
        if re.search(r"[\[\s][-+]?\d+,\d+(?![.\d]|,\d)", array) and re.search(r",\s+\S+.", array):
            warnings.warn(
                f"each comma in {array[:200]} starts a new number. {COMMA_ADVICE}.", stacklevel=2
            )
            break
    return table


def require_short_key(key: str) -> None:
    if len(key) > LONGEST_KEY or key.count(".") >= DEEPEST:
        raise LimitError(
            f"{shown(key)} is too long: the limit for a key or a number is {LONGEST_KEY} "
            f"characters, in {DEEPEST} dotted parts"
        )


def require_within_limits(
    value: dict[str, Any] | list[Any], where: str = "", depth: int = 0
) -> None:
    if depth > DEEPEST:
        raise LimitError(f"{shown(where)} is nested more than {DEEPEST} deep, which is the limit")
    if len(value) > MOST_ENTRIES:
        raise LimitError(
            f"{where or 'it'} has more than {MOST_ENTRIES} entries, which is the limit"
        )
    for key, entry in value.items() if isinstance(value, dict) else (("", each) for each in value):
        require_short_key(key)
        if isinstance(entry, dict | list):
            require_within_limits(entry, join(where, key) if key else where, depth + 1)


def _lower_value(match: re.Match[str]) -> str:
    return match[1] + match[2].lower()


def _explain(message: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if place is None:
        return f"not valid TOML: {message}. Is a quote or a bracket left open?"
    line = lines[int(place[1]) - 1].strip()
    problem = message[: place.start()]
    return f"line {place[1]}, `{line[:120]}`: {_advice(line[:1000], problem)}"


def _advice(line: str, problem: str) -> str:
    code = _STRING_OR_COMMENT.sub('""', line)
    if "overwrite" in problem or "twice" in problem:
        return "this key or table is given twice."
    if re.search(r"=\s*[-+]?[\d.]*\d,\d|[\[\s][-+]?\d+,0\d|\d,\d+\s*;", code):
        return f"{COMMA_ADVICE}, and without thousands separators."
    if "\\" in line:
        return "a backslash starts an escape. Write paths with / or in 'single quotes'."
    if odd := re.search(r"[^\x20-\x7e\t]", code):
        name = unicodedata.name(odd[0], "a control character").lower()
        return f'{odd[0]!r} ({name}) is not valid here. Text goes in plain "quotes".'
    if re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", code):
        return "a decimal point needs a digit on each side, as in 0.5 or 1.0."
    if re.search(r"=\s*[A-Za-z]", code):
        return 'text goes in "quotes".'
    return f"not valid TOML ({problem[0].lower()}{problem[1:]})."


def parse_value(key: str, text: str) -> Any:
    """The value of `--set key=text`. Text needs no quotes, and a list of three no brackets."""
    text = text.strip()
    if len(text) > SIZE_LIMIT:
        raise LimitError(f"{key} is larger than 1 MiB, the size limit for a value")
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text):
        raise ValueError(f"{key} is {text}. {COMMA_ADVICE}, and lists in [brackets].")
    for spelling in (text, f"[{text}]") if "\n" not in text and text else ():
        try:
            return parse(f"value = {spelling}")["value"]
        except LimitError as error:
            if text[0] in "[{" or "," in text:  # Bare text, such as a path, may be long.
                raise LimitError(f"{key}: {error}") from None
        except ValueError:
            continue
    if re.fullmatch(r"[-+]?(\d++\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    # The shell has removed the quotes from a list of names.
    if re.fullmatch(r"\[[\w\s,]*\]|\w+(\s*,\s*\w+)+", text):
        return re.findall(r"\w+", text)
    return text
