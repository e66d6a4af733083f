"""Output folders: enough to redraw the report or to repeat the run.

Any `Result` is stored by the same code, which follows the type hints of its fields. `store` writes
the data; `crosscheck.save` draws the report and then calls it.
"""

from crosscheck.storage.engine_results import Simulation, Solution, Storable, as_result
from crosscheck.storage.folder import OutputFile, OutputFolder
from crosscheck.storage.models import model_of
from crosscheck.storage.provenance import Invocation, Provenance
from crosscheck.storage.reading import Stored, load, read
from crosscheck.storage.unfinished import UnfinishedRuns
from crosscheck.storage.versions import FORMAT_VERSION
from crosscheck.storage.writing import PARTICLES, particle_file, store, to_document
from ctrw.files.writing import StorageError

__all__ = [
    "FORMAT_VERSION",
    "PARTICLES",
    "Invocation",
    "OutputFile",
    "OutputFolder",
    "Provenance",
    "Simulation",
    "Solution",
    "Storable",
    "StorageError",
    "Stored",
    "UnfinishedRuns",
    "as_result",
    "load",
    "model_of",
    "particle_file",
    "read",
    "store",
    "to_document",
]
