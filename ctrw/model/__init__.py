"""The specification that all engines share. It holds no solver and no sampler."""

from ctrw.errors import (
    AccuracyError,
    CoarseLatticeError,
    InputError,
    LimitError,
    ModelError,
    UnsupportedError,
)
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
from ctrw.model.features import Feature
from ctrw.model.formulas import landmarks
from ctrw.model.formulas.coefficient import Coefficient, Force
from ctrw.model.formulas.formula import Formula
from ctrw.model.inlet import Inlet
from ctrw.model.local import Local
from ctrw.model.medium import Extreme, Medium
from ctrw.model.model import Model, Units
from ctrw.model.model_file import Run, dump_model, load_model, load_run
from ctrw.model.parameters import Parameter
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
    Exponential,
    Gamma,
    OneRate,
    Pareto,
    Part,
    Rates,
    Stable,
    StableSum,
    Sum,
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
    "Coefficient",
    "Component",
    "Continuous",
    "Density",
    "Distribution",
    "EndState",
    "Equilibrium",
    "EquilibriumOf",
    "Exponential",
    "Extreme",
    "Feature",
    "Force",
    "Formula",
    "Gamma",
    "Inlet",
    "InputError",
    "JointTable",
    "LimitError",
    "Limits",
    "Local",
    "MaxAge",
    "Medium",
    "Model",
    "ModelError",
    "Normal",
    "OneRate",
    "Parameter",
    "Pareto",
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
    "Sum",
    "Table",
    "Tail",
    "TruncatedStable",
    "Uniform",
    "Units",
    "UnsupportedError",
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
    "landmarks",
    "load_model",
    "load_run",
    "new_file",
    "read_table",
    "suggest",
]
