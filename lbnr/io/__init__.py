"""Run files, output, checkpoints and initial data from files."""

from lbnr.io.from_file import FromFile
from lbnr.io.keeper import Checkpoints
from lbnr.io.output import Output

__all__ = ["Checkpoints", "FromFile", "Output"]
