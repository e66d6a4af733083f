"""Laws of one number, as users state them for the starting position or age."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from ctrw.errors import InputError, ModelError
from ctrw.model.formulas.formula import Formula
from ctrw.model.functions import MissingFunction, call_on_arrays, restore_function
from ctrw.model.spec import Array, Positive, Real, Spec, lower_keys, suggest
from ctrw.model.start.components import Atoms, Continuous
from ctrw.model.start.continuous import DensityLaw, ScipyLaw

MAX_ATOMS = 10**7


def _check_column(values: Any) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0:
        raise ModelError("is no list of numbers. Give at least one, as in [0.5, 2].")
    wrong = np.flatnonzero(~np.isfinite(array))
    if wrong.size:
        raise ModelError(f"holds {array[wrong[0]]} as item {wrong[0] + 1}. Give finite numbers.")
    array.flags.writeable = False
    return array


Column = Annotated[Array, PlainValidator(_check_column)]


def weighted_atoms(weights: Array | None, *columns: Array) -> list[Atoms]:
    """Each column as atoms, without the rows of weight 0."""
    weights = np.ones(columns[0].size) if weights is None else weights
    sizes = [column.size for column in (*columns, weights)]
    if len(set(sizes)) > 1:
        raise ModelError(f"has columns of lengths {sizes}. Give each the same length.")
    if weights.min() < 0 or weights.max() == 0:
        raise ModelError(
            f"has a weight of {weights.min():g}. Give weights of at least 0, and not all 0."
        )
    keep = weights > 0
    shares = weights[keep] / weights.max()
    shares /= shares.sum()
    return [Atoms(column[keep], shares) for column in columns]


class Marginal(Spec):
    """The law of one number. Building it is what validates it."""

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        if self.available:
            _ = self.law
        return self

    @property
    def available(self) -> bool:
        """False for a law from Python that was reopened from a result, by name alone."""
        return not any(isinstance(value, MissingFunction) for value in self._fields().values())

    @cached_property
    def law(self) -> Atoms | Continuous:
        return self._build()

    def _build(self) -> Atoms | Continuous:
        raise NotImplementedError

    def describe(self) -> str:
        """The law in a few words."""
        raise NotImplementedError


def _check_interval(low: float, high: float) -> None:
    if low >= high:
        raise ModelError(f"= {low:g} is not below high = {high:g}. Swap or widen them.", "low")


class Uniform(Marginal):
    """A uniform law.

    Args:
        low: Its lower end.
        high: Its upper end.
    """

    kind: Literal["uniform"] = "uniform"
    low: Real
    high: Real

    def _build(self) -> Continuous:
        from scipy import stats

        _check_interval(self.low, self.high)
        return ScipyLaw(stats.uniform(self.low, self.high - self.low), self.low, self.high)

    def describe(self) -> str:
        return f"uniform on [{self.low:g}, {self.high:g}]"


class Normal(Marginal):
    """A normal law, conditioned to lie between `low` and `high` where those are given.

    Args:
        mean: Its mean.
        sd: Its standard deviation.
        low: The least value.
        high: The greatest value.
    """

    kind: Literal["normal"] = "normal"
    mean: Real = 0.0
    sd: Positive
    low: Real | None = None
    high: Real | None = None

    def _build(self) -> Continuous:
        from scipy import stats

        return ScipyLaw(stats.norm(self.mean, self.sd), self.low, self.high)

    def describe(self) -> str:
        return f"normal (mean {self.mean:g}, sd {self.sd:g})"


class Density(Marginal):
    """A law given by its density.

    Args:
        density: The density, up to a factor: a formula in x, or a function.
        low: The lower end of its range.
        high: The upper end.
    """

    density: Annotated[Any, PlainValidator(restore_function)]
    low: Real
    high: Real

    def _build(self) -> Continuous:
        _check_interval(self.low, self.high)
        try:
            if callable(self.density):
                return DensityLaw(partial(call_on_arrays, self.density), self.low, self.high)
            return DensityLaw(Formula(str(self.density), ("x",)), self.low, self.high)
        except ModelError as error:
            raise ModelError(error.problem, "density") from None

    def describe(self) -> str:
        return f"a density on [{self.low:g}, {self.high:g}]"


class Values(Marginal):
    """Measured values.

    Args:
        values: The values.
        weights: Their weights, up to a factor. By default all are equally likely.
        reading: For values from a file, the line that says what was read.
    """

    values: Column
    weights: Column | None = None
    reading: str | None = None

    def _build(self) -> Atoms:
        return weighted_atoms(self.weights, self.values)[0]

    def describe(self) -> str:
        return f"from a table of {self.values.size:,} values"


class Distribution(Marginal):
    """A SciPy distribution, conditioned to lie between `low` and `high` where those are given.

    Args:
        distribution: The object itself, or its name in `scipy.stats`.
        parameters: The parameters that go with a name. They may also be given as further keys.
        low: The least value.
        high: The greatest value.
    """

    distribution: Annotated[Any, PlainValidator(restore_function)]
    parameters: dict[str, Real] = {}  # noqa: RUF012 (pydantic copies defaults)
    low: Real | None = None
    high: Real | None = None

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        own = {key: value for key, value in fields.items() if key in cls.model_fields}
        parameters = {key: value for key, value in fields.items() if key not in own}
        if named := _name_and_parameters(own.get("distribution")):
            own["distribution"], parameters = named[0], named[1] | parameters
        return {**own, "parameters": {**own.get("parameters", {}), **parameters}}

    def _stored(self) -> Any:
        stored = super()._stored()
        if not isinstance(self.distribution, str | MissingFunction):
            stored["distribution"] = {"python": type(self.distribution).__name__}
        parameters = stored.pop("parameters")
        clash = set(parameters) & set(type(self).model_fields)  # randint has its own low and high
        return stored | ({"parameters": parameters} if clash else parameters)

    def _frozen(self) -> Any:
        from scipy import stats

        name = self.distribution
        if isinstance(name, MissingFunction):
            name()
        if not isinstance(name, str):
            return name
        kinds = stats.rv_continuous | stats.rv_discrete
        families = {key: value for key, value in vars(stats).items() if isinstance(value, kinds)}
        if name not in families:
            advice = suggest(name, families) if name != "normal" else "Did you mean 'norm'?"
            raise ModelError(f"= {name!r} is not in scipy.stats. {advice}", "distribution")
        names = _parameter_names(families[name])
        spelt = {key.lower(): key for key in names}
        try:
            given = {spelt[key.lower()]: value for key, value in self.parameters.items()}
            return families[name](**given)
        except (TypeError, KeyError):
            raise ModelError(
                f"= {name!r} takes {', '.join(names)}, not {self.parameters}. Give those.",
                "distribution",
            ) from None

    def _build(self) -> Atoms | Continuous:
        law = self._frozen()
        try:
            ends = np.array(law.support(), dtype=float)
        except (AttributeError, TypeError):
            ends = np.empty(0)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ModelError(
                f"= {self.describe()} is not one distribution of one number with valid "
                "parameters. See its page in scipy.stats.",
                "distribution",
            )
        discrete = hasattr(law, "pmf") and (not hasattr(law, "pdf") or law.pmf(law.median()) > 0)
        return self._atoms(law) if discrete else ScipyLaw(law, self.low, self.high)

    def _atoms(self, law: Any) -> Atoms:
        family = getattr(law, "dist", law)
        if hasattr(family, "xk"):  # made from a list of values
            values, weights = family.xk + (law.support()[0] - family.xk[0]), family.pk
        else:
            above = law.sf if hasattr(law, "sf") else law.ccdf
            middle, reach = float(law.median()), 1
            while above(middle + reach) + law.cdf(middle - reach) > 1e-15:
                reach *= 2
                if reach > MAX_ATOMS / 2:
                    raise InputError(
                        f"It spreads over more than {MAX_ATOMS:,} values. Use a continuous law."
                    )
            values = middle + np.arange(-reach, reach + 1)
            weights = law.pmf(values)
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return weighted_atoms(weights * ((values >= low) & (values <= high)), values * 1.0)[0]

    def describe(self) -> str:
        name = self.distribution
        if not isinstance(name, str):
            return name.name if isinstance(name, MissingFunction) else type(name).__name__
        return f"{name}({', '.join(f'{k}={v:g}' for k, v in self.parameters.items())})"


def _parameter_names(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _name_and_parameters(law: Any) -> tuple[str, dict[str, Any]] | None:
    """How a file would name a frozen distribution of scipy.stats, if it can."""
    if not (hasattr(law, "dist") and hasattr(law, "kwds")):
        return None
    from scipy import stats

    family = law.dist
    if type(getattr(stats, str(family.name), None)) is not type(family):
        return None
    given = dict(zip(_parameter_names(family), law.args, strict=False)) | law.kwds
    if not all(np.ndim(value) == 0 and np.isfinite(value) for value in given.values()):
        return None
    return str(law.dist.name), given


_BY_KIND: dict[str, type[Marginal]] = {"uniform": Uniform, "normal": Normal}
_BY_KEY: dict[str, type[Marginal]] = {
    "density": Density,
    "distribution": Distribution,
    "values": Values,
}


def check_marginal(value: Any, other_keys: tuple[str, ...]) -> Marginal:
    """A marginal from itself, its table in a file, a SciPy distribution or a list of values."""
    if isinstance(value, Marginal):
        return value
    if hasattr(value, "cdf"):
        return Distribution(distribution=value)
    if not isinstance(value, Mapping):
        return Values(values=value)
    fields = lower_keys(value)
    if "kind" in fields:
        kind = str(fields.pop("kind")).strip().lower()
        if kind not in _BY_KIND:
            raise ModelError(f"= {kind!r} is not known. {suggest(kind, _BY_KIND)}", "kind")
        return _BY_KIND[kind](**fields)
    for key, marginal in _BY_KEY.items():
        if key in fields:
            return marginal(**fields)
    first = next(iter(fields), "")
    advice = suggest(first, ["kind", *_BY_KEY, *other_keys])
    raise ModelError(f"is not a known key. {advice}" if first else f"is empty. {advice}", first)
