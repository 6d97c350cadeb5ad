"""Runs bundled examples to their ends with the `lbnr` command, plots them, and lists the times.

python scripts/run_examples.py                     all of them, the black holes included
python scripts/run_examples.py flrw kasner         only these
python scripts/run_examples.py --skip head-on      all but this
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

LBNR = [sys.executable, "-m", "lbnr"]


def main() -> int:
    listing = subprocess.run([*LBNR, "examples"], capture_output=True, text=True, check=True)
    examples = [line.split()[0] for line in listing.stdout.splitlines()]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=examples, metavar="NAME")
    parser.add_argument("--skip", nargs="+", default=[], choices=examples, metavar="NAME")
    parser.add_argument("--out", type=Path, default=Path("runs/examples"), metavar="DIR")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier runs in DIR")
    options = parser.parse_args()

    results = {}
    for name in (name for name in options.names if name not in options.skip):
        directory, began = str(options.out / name), time.monotonic()
        run = [*LBNR, "run", name, "--out", directory, *["--overwrite"] * options.overwrite]
        status = subprocess.run(run).returncode
        seconds = time.monotonic() - began
        results[name] = status or subprocess.run([*LBNR, "plot", directory]).returncode, seconds
    print()
    for name, (status, seconds) in results.items():
        print(f"{name:<22} {'FAILED' if status else 'ok':<7} {seconds:7.1f} s")
    return int(any(status for status, _ in results.values()))


if __name__ == "__main__":
    sys.exit(main())
