"""The specification that all engines share. It holds no solver and no sampler."""

from ctrw.errors import AccuracyError, CoarseLatticeError, InputError, LimitError, ModelError
from ctrw.files.writing import new_file
from ctrw.model.arguments import (
    SCHEMES,
    Limits,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from ctrw.model.bins import Bins, check_edges
from ctrw.model.force import Force
from ctrw.model.formula import Formula
from ctrw.model.model import Model
from ctrw.model.model_file import Run, dump_model, load_model, load_run
from ctrw.model.spec import Array, suggest
from ctrw.model.start import (
    Atoms,
    Component,
    Continuous,
    Density,
    Distribution,
    EndState,
    Equilibrium,
    EquilibriumOf,
    JointTable,
    Normal,
    Prepared,
    PreparedAge,
    Share,
    Start,
    Uniform,
    Values,
)
from ctrw.model.waiting import (
    Capped,
    Gamma,
    Part,
    Rates,
    Stable,
    StableSum,
    Tail,
    TruncatedStable,
    Waiting,
)
from ctrw.model.walls import MaxAge, Wall, Walls
from ctrw.tables import Table, read_table

__all__ = [
    "SCHEMES",
    "AccuracyError",
    "Array",
    "Atoms",
    "Bins",
    "Capped",
    "CoarseLatticeError",
    "Component",
    "Continuous",
    "Density",
    "Distribution",
    "EndState",
    "Equilibrium",
    "EquilibriumOf",
    "Force",
    "Formula",
    "Gamma",
    "InputError",
    "JointTable",
    "LimitError",
    "Limits",
    "MaxAge",
    "Model",
    "ModelError",
    "Normal",
    "Part",
    "Prepared",
    "PreparedAge",
    "Progress",
    "Rates",
    "Run",
    "Share",
    "Stable",
    "StableSum",
    "Start",
    "Table",
    "Tail",
    "TruncatedStable",
    "Uniform",
    "Values",
    "Waiting",
    "Wall",
    "Walls",
    "check_count",
    "check_edges",
    "check_positive",
    "check_scheme",
    "check_times",
    "dump_model",
    "load_model",
    "load_run",
    "new_file",
    "read_table",
    "suggest",
]
