import itertools
from pathlib import Path

import pytest

import lbnr
from lbnr._formats import toml_text
from lbnr.diagnostics import HorizonFinder, PunctureTracker, WaveExtraction
from lbnr.spacetimes import BrillLindquist

HEAD = 'until = 1\nspacetime = "Teukolsky"\ngrid = {octant = 16, spacing = 0.25}\n'
TOO_MUCH = {
    "a dotted key": ".".join("a" * 200_000) + " = 1",
    "a quoted one": ".".join(['"a"'] * 100_000) + " = 1",
    "a dotted table": "[" + " . ".join("a" * 100_000) + "]",
    "a long key": f'"{"a" * 2000}" = 1',
    "a long number": "until = 0x" + "f" * 100_000,
    "nesting": "until = " + "[" * 40 + "]" * 40,
    "a list": f"until = {[0] * 10_001}",
    "a table": "".join(f"key{n} = 1\n" for n in range(10_001)),
    "diagnostics": HEAD + '[[diagnostics]]\ntype = "HorizonFinder"\n' * 101,
    "variables": HEAD + f"output.variables = {['alp'] * 1001}",
    "centres": HEAD + f'[[diagnostics]]\ntype = "HorizonFinder"\ncentres = {[[0, 0, 0]] * 1001}',
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_run_file_past_a_limit_gets_a_short_refusal(command, name):
    Path("run.toml").write_text(TOO_MUCH[name])
    message = command("run run.toml --check", 2).err
    assert "limit" in message and len(message) < 500


@pytest.mark.parametrize(
    "words",
    [["--set", "a." * 50_000 + "a=1"], ["--set=until=1"] * 1001, ["--check"] * 100_000],
    ids=["key", "assignments", "words"],
)
def test_a_command_line_past_a_limit(command, words):
    assert "limit" in command(["run", "gauge-wave", "--check", *words], 2).err


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda numbers: WaveExtraction(numbers, 1.0), 200),
        (lambda numbers: HorizonFinder(radii=numbers), 1000),
        (lambda numbers: HorizonFinder(centres=((n, 0, 0) for n in numbers)), 1000),
        (lambda numbers: PunctureTracker(1.0, ((n, 0, 0) for n in numbers)), 1000),
        (lambda numbers: BrillLindquist(numbers, [(n, 0, 0) for n in range(1000)]), 1000),
    ],
)
def test_lists_in_python_reach_their_limit_and_no_further(make, most):
    make(range(1, most + 1))
    for numbers in (range(1, most + 2), itertools.count(1)):
        with pytest.raises(ValueError, match=f"more than {most} entries"):
            make(numbers)


def test_an_endless_shape_is_refused():
    with pytest.raises(ValueError, match="three entries"):
        lbnr.Grid(itertools.count(1), 1.0)


def test_text_and_comments_are_not_held_to_the_limit_on_keys():
    long = "a." * 2000
    assert toml_text.parse(f'# {long}\nx = "{long}" # {long}') == {"x": long}
    assert toml_text.parse_value("path", long) == long
