"""Output, checkpoints and initial data from files, under the names that programs import."""

from lbnr._runs.checkpoint_schedule import Checkpoints
from lbnr._runs.output import Output
from lbnr.spacetimes.from_file import FromFile

__all__ = ["Checkpoints", "FromFile", "Output"]
