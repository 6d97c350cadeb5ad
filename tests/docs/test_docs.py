"""Runs the code in the README and the docs, each page from an empty directory.

- A `python` block runs, in one namespace for the page. Mark a fragment or a long run `py` instead.
- A `python` or `toml` block whose first line is `# name.py` or `# name.toml` is saved under that
  name. Any other `toml` block must be valid as a change to the gauge-wave example.
- In `sh` blocks, the `lbnr` commands of the pages in WALKTHROUGHS run. On other pages they are
  parsed, and a `run` of an example or a saved file is checked.
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from lbnr import _runfile, cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGHS = ("tutorial.md", "run-files.md")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def run_commands(text, in_full):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words or Path(words[0]).name != "lbnr":
            continue
        arguments = words[1 : words.index(">") if ">" in words else None]
        options = cli.parser().parse_args(arguments)
        if in_full:
            assert cli.main(arguments) == 0
        elif arguments[0] == "run" and ("." not in options.source or Path(options.source).exists()):
            _runfile.load(options.source, options.set)


@each_page
def test_the_code_runs(page, workplace, request):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    if "import own_terms" in text:
        request.getfixturevalue("compiled")
    for language, code in BLOCK.findall(text):
        if named := re.match(r"# ([\w-]+\.(?:py|toml))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "py":
            compile(code, str(page), "exec")
        elif language == "toml":
            table = tomllib.loads(_runfile.example("gauge-wave").read_text("utf-8"))
            _runfile.plan(table | tomllib.loads(code), Path("unused"), lambda *_: print, Path())
        elif language == "sh":
            run_commands(code, page.name in WALKTHROUGHS)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
