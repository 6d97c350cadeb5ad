"""Names for a user's own code, such as "gauges.py:q" or "package.module:q"."""

import importlib
import importlib.util
import inspect
import sys
import unicodedata
from pathlib import Path
from types import ModuleType
from typing import Any

from lbnr._formats import keys

# How a run file named each object that it imported. Holding the object keeps its id unique.
_named: dict[int, tuple[Any, Any]] = {}
_files: set[str | None] = set()


class UserCodeError(Exception):
    """A user's module raised an exception, its cause, while it was being imported."""


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and ":" in value


def was_imported(file: str) -> bool:
    """Whether a reference has named this file."""
    return file in _files


def remember(value: Any, description: Any) -> None:
    _named[id(value)] = value, description


def description(value: Any) -> Any:
    """Where `value` came from. Only for functions and classes does that find it again."""
    if id(value) in _named:
        return _named[id(value)][1]
    named = inspect.isfunction(value) or inspect.isclass(value)
    source = value if named else getattr(value, "__func__", type(value))
    name = source.__qualname__ if named else f"<{source.__qualname__}>"
    file = getattr(sys.modules.get(source.__module__), "__file__", None)
    # Importing a script would run it again.
    importable = str(file).endswith(".py") and source.__module__ != "__main__"
    return f"{file if importable else source.__module__}:{name}"


def can_import(reference: str) -> bool:
    source, _, name = reference.rpartition(":")
    return source != "__main__" and name.isidentifier()


def locate(path: str, folder: Path) -> Path:
    """A path named in `folder`'s run file. Accents may be composed either way, as on macOS."""
    spellings = [path, *(unicodedata.normalize(form, path) for form in ("NFC", "NFD"))]
    spellings += [spelling.replace("\\", "/") for spelling in spellings]
    options = [(folder / Path(spelling).expanduser()).absolute() for spelling in spellings]
    return next((option for option in options if option.exists()), options[0])


def load(reference: str, folder: Path) -> Any:
    """Imports what `reference` names, which runs its module."""
    source, _, name = (part.strip() for part in reference.rpartition(":"))
    if not source or not name.isidentifier():
        raise ValueError(f'{reference!r} must name a file and what it defines, as in "mine.py:q"')
    if source.endswith(".py"):
        source = str(locate(source, folder))
        if not Path(source).is_file():
            raise ValueError(f"there is no file {source}")
    _files.add(source)
    module = _module(source, folder)
    _files.add(getattr(module, "__file__", None))
    if not hasattr(module, name):
        hint = keys.suggestion(name, [each for each in vars(module) if each[:1] != "_"])
        raise ValueError(f"{source} defines nothing called {name!r}.{hint}")
    value = getattr(module, name)
    remember(value, f"{source}:{name}")
    return value


def _module(source: str, folder: Path) -> ModuleType:
    is_file = source.endswith(".py")
    # As for a script, the modules beside it can be imported.
    beside = str(Path(source).parent if is_file else folder.absolute())
    if beside not in sys.path:
        sys.path.append(beside)
    try:
        return _from_file(source) if is_file else importlib.import_module(source)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and source.startswith(str(error.name)):
            raise ValueError(f"there is no module {source!r}") from None
        raise UserCodeError(f"{source} did not load") from error


def _from_file(path: str) -> ModuleType:
    name = f"<{path}>"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
