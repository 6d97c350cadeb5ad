"""Finds a run file: a user's own, or a bundled example."""

from importlib import resources
from pathlib import Path

from lbnr._formats import keys
from lbnr._runs import user_code


def examples() -> dict[str, Path]:
    folder = Path(str(resources.files("lbnr"))) / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def example(name: str) -> Path:
    known = examples()
    for option, path in known.items():
        if keys.plain(option) == keys.plain(name.removesuffix(".toml")):
            return path
    raise ValueError(
        f"there is no example called {name!r}.{keys.suggestion(name, known)} "
        "`lbnr examples` lists them."
    )


def find(source: str) -> Path:
    """A user's file or, failing that, a bundled example."""
    path = user_code.locate(source, Path())
    if path.exists() and not path.is_dir():
        return path
    if Path(source).name == source and not Path(source).suffix:
        return example(source)
    if path.is_dir():
        raise ValueError(f"{source} is a directory. To continue a run, use `lbnr resume {source}`.")
    raise ValueError(f"there is no run file {source}")
