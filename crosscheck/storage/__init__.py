"""Output folders: enough to redraw the report or to repeat the run.

Any `Result` is stored by the same code, which follows the type hints of its fields. `store` writes
the data; `crosscheck.save` draws the report and then calls it.
"""

from crosscheck.storage.checkpoints import Checkpoints
from crosscheck.storage.engine_results import Simulation, Solution, Storable, as_result
from crosscheck.storage.errors import StorageError
from crosscheck.storage.folder import OutputFolder
from crosscheck.storage.models import model_of
from crosscheck.storage.provenance import Invocation, Provenance
from crosscheck.storage.reading import Stored, load, read
from crosscheck.storage.versions import FORMAT_VERSION
from crosscheck.storage.writing import store, to_document

__all__ = [
    "FORMAT_VERSION",
    "Checkpoints",
    "Invocation",
    "OutputFolder",
    "Provenance",
    "Simulation",
    "Solution",
    "Storable",
    "StorageError",
    "Stored",
    "as_result",
    "load",
    "model_of",
    "read",
    "store",
    "to_document",
]
