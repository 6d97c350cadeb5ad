"""Where a run keeps its files, and the record of its settings."""

import contextlib
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lbnr._formats import toml_text
from lbnr._version import __version__

FORMAT = 3
RECORD = "settings.toml"
CHECKPOINTS = "checkpoints"
PLOTS = "plots"
XDMF = "volumes.xmf"
SUMMARY = "summary.json"
LOCK = ".lock"

# Paths, XML and XDMF's "file:dataset" give these characters a meaning.
_UNSAFE = re.compile(r'[/\\:*?"<>|&\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]|^[\s.]|[\s.]$')
_LONGEST_NAME = 100
_SKIPPED_BY_KUIBIT = ("SIMFACTORY", "report", "movies", "tmp", "temp")

_UNSAID: dict[str, dict[str, Any]] = {
    "OverRelaxed": {
        "order": 4,
        "rebuild_every": 0,
        "precision": "double",
        "extrapolate_sources": False,
    },
    "BSSN": {"damping": 0.0},
    "OnePlusLog": {"slow_start": 0.0},
    "GammaDriver": {"relative": False},
    "Binary": {"eccentricity": 0.0},
}


def checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")
    name = unicodedata.normalize("NFC", name)
    if name != safe_name(name):
        raise ValueError(
            f"name must suit a folder, an XML file and kuibit, and {name[:200]!r} does not. "
            f"Try {safe_name(name)!r}."
        )
    return name


def safe_name(text: str) -> str:
    name = unicodedata.normalize("NFC", text).encode("utf-8", "replace")[:_LONGEST_NAME]
    safe = _UNSAFE.sub("_", name.decode("utf-8", "ignore")) or "run"
    return f"{safe}-run" if safe in _SKIPPED_BY_KUIBIT else safe


def _numbered(folder: Path, pattern: str) -> dict[int, Path]:
    paths = folder.iterdir() if folder.is_dir() else ()
    found = {int(match[1]): path for path in paths if (match := re.fullmatch(pattern, path.name))}
    return dict(sorted(found.items()))


def segments(directory: Path) -> dict[int, Path]:
    """The run's output-NNNN folders, one for each start, in order."""
    return _numbered(directory, r"output-(\d{4,})")


def new_segment(directory: Path) -> Path:
    segment = directory / f"output-{max(segments(directory), default=-1) + 1:04d}"
    segment.mkdir()
    return segment


def checkpoints(directory: Path) -> dict[int, Path]:
    """The run's checkpoints by iteration, oldest first."""
    return _numbered(directory / CHECKPOINTS, r"checkpoint\.it_(\d+)\.h5")


def checkpoint_path(directory: Path, iteration: int) -> Path:
    return directory / CHECKPOINTS / f"checkpoint.it_{iteration}.h5"


def record_text(settings: Mapping[str, Any]) -> str:
    text = tomli_w.dumps({"format": FORMAT, "lbnr_version": __version__, **settings})
    # tomli-w gives every entry of an array a line of its own.
    return re.sub(r",\n +", ", ", re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", text))


def read_record(directory: Path) -> dict[str, Any]:
    path = directory / RECORD
    if not directory.is_dir():
        raise ValueError(f"there is no run directory {directory}")
    if not path.is_file():
        raise ValueError(f"{directory} is not the directory of a run: it has no {RECORD}")
    try:
        record = toml_text.read(path)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not {"lbnr_version", "grid"} <= record.keys():
        raise ValueError(f"{directory} is not the directory of a run: lbnr did not write {RECORD}")
    require_known_format(str(path), record.get("format"), FORMAT)
    return upgraded(record)


@contextlib.contextmanager
def blamed_on_record(directory: Path) -> Iterator[None]:
    """Names the record in an error about the settings that it holds."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{directory / RECORD}: {error}") from None


def upgraded(settings: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with what an earlier release left unsaid because it had no choice."""
    amended = {
        slot: _UNSAID[table["type"]] | table
        for slot in ("spacetime", "scheme", "formulation", "slicing", "shift")
        if isinstance(table := settings.get(slot), dict) and str(table.get("type")) in _UNSAID
    }
    return settings | amended


def require_known_format(what: str, version: Any, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise ValueError(
            f"{what} has format {version!r}, and lbnr {__version__} reads formats up to "
            f"{newest}. Use a newer lbnr."
        )


def is_run(directory: Path) -> bool:
    try:
        read_record(directory)
    except ValueError:
        return False
    return True


def has_summary(directory: Path) -> bool:
    """Whether it has one that lbnr wrote, and not a user's file of the same name."""
    try:
        summary = json.loads((directory / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and {"format", "lbnr_version"} <= summary.keys()
