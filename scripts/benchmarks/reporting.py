"""Where a benchmark's results go: Markdown on the terminal, JSON, figures, and the manual."""

import argparse
import functools
import json
import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from timing import cores

ROOT = Path(__file__).resolve().parents[2]


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--out", type=Path, default=Path("runs/benchmarks"), help="for results")
    options.add_argument("--docs", action="store_true", help="also put the results in docs/")
    return options


@functools.cache
def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.machine()
    about = subprocess.check_output([sys.executable, "-m", "lbnr", "info"], text=True)
    kernel = about.partition("instruction set")[2].split()[0]
    return f"{cores()} cores of {name}, {kernel} kernel"


def threads_text(threads: int) -> str:
    return f"{threads} thread{'s' * (threads > 1)}"


class Report:
    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self._name, self._out, self._docs = name, options.out, options.docs
        self._blocks: list[str] = []
        self._out.mkdir(parents=True, exist_ok=True)
        print(hardware(), flush=True)

    def data(self, **results: Any) -> None:
        record = {"format": 2, "hardware": hardware(), **results}
        (self._out / f"{self._name}.json").write_text(json.dumps(record, indent=1) + "\n")

    def text(self, paragraph: str) -> None:
        self._blocks.append(paragraph)
        print(f"\n{paragraph}", flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = (header, ["---"] * len(header), *rows)
        self.text("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        for folder in [self._out] + [ROOT / "docs/figures"] * self._docs:
            folder.mkdir(exist_ok=True)
            figure.savefig(folder / f"{name}.png", dpi=100)
        self.text(f"![{caption}](figures/{name}.png)")

    def publish(self, page: str) -> None:
        """Saves the Markdown. With --docs, it replaces this benchmark's marked part of `page`."""
        markdown = "\n\n".join(self._blocks)
        (self._out / f"{self._name}.md").write_text(markdown + "\n")
        if self._docs:
            path = ROOT / "docs" / page
            start, end = f"<!-- {self._name} -->", f"<!-- end of {self._name} -->"
            if start not in path.read_text():
                sys.exit(f"{path} has no part marked {start}. The results are in {self._out}.")
            before, rest = path.read_text().split(start)
            path.write_text(f"{before}{start}\n{markdown}\n{end}{rest.split(end)[1]}")
