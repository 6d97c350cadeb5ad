"""The options by which a validation chooses the scheme."""

import argparse
from typing import Any

import lbnr


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", type=int, help="in space; the default is lbnr's")
    parser.add_argument("--rebuild-every", type=int, metavar="STEPS", help="0 means never")
    parser.add_argument("--precision", choices=("double", "single"))


def given(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `OverRelaxed` that the command line sets."""
    arguments = {name: getattr(options, name) for name in ("order", "rebuild_every", "precision")}
    return {name: value for name, value in arguments.items() if value is not None}


def scheme(options: argparse.Namespace, **others: Any) -> lbnr.OverRelaxed:
    return lbnr.OverRelaxed(**given(options), **others)


def suffix(options: argparse.Namespace) -> str:
    """Keeps the files of different schemes apart."""
    return "".join(f"-{name}-{value}".replace("_", "-") for name, value in given(options).items())
