"""Formulas from model files.

The text is parsed, never executed: each node of its syntax tree must be a number, a known name,
an operator or a listed function, and becomes a NumPy call. All numbers are floats, so no formula
can import, reach an attribute, or hang on a huge integer.
"""

import ast
import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ctrw.errors import ModelError
from ctrw.model.formulas import structure
from ctrw.model.formulas.typos import advice_on_product, advice_on_syntax
from ctrw.model.spec import Array, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 100

Node = Callable[[tuple[Array, ...]], Any]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """`test` with 1.0 and 0.0 for its answers, so that they can be added and negated."""
    return lambda *values: test(*values) * 1.0


CONSTANTS = {"pi": np.pi, "e": np.e}
_UNARY = "sin cos tan sinh cosh tanh asin acos atan arcsin arccos arctan exp expm1 log log1p log10"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{name: (getattr(np, name), 1) for name in ("sqrt", "abs", "sign", "floor", "ceil")},
    **{name: (getattr(special, name), 1) for name in ("erf", "erfc", "gamma", "exp1")},
    "gammaincc": (special.gammaincc, 2),
    "heaviside": (_truth(lambda value: value >= 0), 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.And: _truth(np.logical_and),
    ast.Or: _truth(np.logical_or),
}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
#: The names that no parameter may have, and what each stands for.
RESERVED = {
    **{name: f"the function {name}" for name in FUNCTIONS},
    **{name: f"the constant {name}" for name in (*CONSTANTS, "π")},
    **{name: f"the word {name}" for name in ("if", "else", "and", "or", "equilibrium")},
    "x": "the position x",
    "t": "the time t",
    "w": "the wait w",
}


def names_in(text: str) -> set[str]:
    """The words of a formula, whatever they stand for."""
    return set(_NAME.findall(text))


class Formula:
    """A function of the named `variables`. `used` holds those that the text mentions.

    `tree` is the syntax tree, of which every node has been checked.

    Args:
        text: The formula.
        variables: The names of its arguments, in order.
        parameters: Values for further names. `text` then holds the values in their place.
        stand_ins: The caller's own versions of some of the listed functions.
    """

    def __init__(
        self,
        text: str,
        variables: tuple[str, ...],
        parameters: Mapping[str, float] | None = None,
        stand_ins: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        self._written, self._parameters = text, dict(parameters or {})
        self.text = _NAME.sub(self._value_of, text) if parameters else text
        self.variables = variables
        self.used: set[str] = set()
        self._stand_ins = stand_ins or {}
        self.tree = self._parse()
        self._root = self._compile(self.tree, depth=0)

    def _value_of(self, name: re.Match[str]) -> str:
        if name[0] not in self._parameters:
            return name[0]
        number = repr(float(self._parameters[name[0]]))
        return f"({number})" if number.startswith("-") else number

    def __call__(self, *values: ArrayLike) -> Array:
        arrays = tuple(np.asarray(value, dtype=float) for value in values)
        with np.errstate(all="ignore"):
            result = np.asarray(self._root(arrays), dtype=float)
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        if result.shape != shape or any(result is array for array in arrays):
            return np.broadcast_to(result, shape).copy()
        return result

    def using(self, functions: Mapping[str, Callable[..., Any]]) -> "Formula":
        """The same formula, with the caller's own versions of some of the listed functions."""
        return Formula(self.text, self.variables, stand_ins=functions)

    def is_linear(self, variable: str) -> bool:
        """Whether the formula is plainly p + q * `variable`, which no finite scan could show."""
        return structure.degree(self.tree, variable) <= 1

    @functools.cached_property
    def terms(self) -> tuple["Formula", ...]:
        """Every part that varies, and the difference of any two parts that are compared.

        A narrow feature lies where one of these has a zero or turns round, though they may be
        wide themselves: x - 0.3 is one for exp(-((x - 0.3) / 1e-9)^2).
        """
        return self._from_trees(structure.terms(self.tree))

    @functools.cached_property
    def switches(self) -> tuple["Formula", ...]:
        """Formulas that change sign wherever this one may jump or have a kink."""
        return self._from_trees(structure.switches(self.tree))

    @functools.cached_property
    def is_rounded(self) -> bool:
        """Whether it plainly has no lone narrow feature, so that `terms` need not be searched."""
        return structure.is_rounded(self.tree)

    @functools.cached_property
    def products(self) -> tuple[tuple["Formula", "Formula"], ...]:
        """A few pairs f(x), g(t) whose products add up to this formula; empty if it shows none."""
        try:
            return tuple(
                (Formula(ast.unparse(f), self.variables), Formula(ast.unparse(g), self.variables))
                for f, g in structure.products(self.tree) or ()
            )
        except ModelError:  # written out, a factor has become too long
            return ()

    def _from_trees(self, trees: Iterable[ast.expr]) -> tuple["Formula", ...]:
        texts = dict.fromkeys(ast.unparse(tree).replace(" ** ", "^") for tree in trees)
        parts = []
        for text in texts:
            # If spacing has made a part too long, its own parts are still there.
            with contextlib.suppress(ModelError):
                parts.append(Formula(text, self.variables))
        return tuple(part for part in parts if part.used)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        own = (None, self._stand_ins) if self._stand_ins else ()
        return Formula, (self.text, self.variables, *own)

    def _refusal(self, problem: str) -> ModelError:
        shown = self._written if len(self._written) <= 80 else self._written[:77] + "..."
        return ModelError(f"= {shown!r} {problem}")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise self._refusal(f"is too long. Keep a formula to {MAX_LENGTH} characters.")
        source = " ".join(self.text.translate(_SPELLINGS).split())
        # Python would drop all after a '#', and only warn of a number run into a word.
        if not re.search(r"""[#'"\\²³¹⁰-ⁿ]|[\d.](if|else|and|or|in|is|not|for)""", source):
            with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):
                return ast.parse(source, mode="eval").body
        raise self._refusal(f"is not a formula. {advice_on_syntax(self._written)}")

    def _compile(self, node: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise self._refusal(f"is nested too deeply. Keep it to {MAX_DEPTH} levels.")

        def call(function: Callable[..., Any], *operands: ast.expr) -> Node:
            return _apply(function, *(self._compile(part, depth + 1) for part in operands))

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(str(value)) if abs(value) < 10**400 else np.inf
                return lambda values: number
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return call(_OPERATORS[type(op)], operand)
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)) if (
                2 <= power <= 16
            ):
                return call(functools.partial(_whole_power, power), left)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return call(_OPERATORS[type(op)], left, right)
            case ast.BoolOp(op=op, values=operands):
                return call(lambda *parts: functools.reduce(_OPERATORS[type(op)], parts), *operands)
            case ast.Compare(left=left, ops=ops) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return call(functools.partial(_chain, tests), left, *node.comparators)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return call(np.where, test, body, otherwise)
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]) if (
                name not in self.variables and name not in CONSTANTS
            ):
                return call(self._function(name, len(operands)), *operands)
            case ast.Call(func=ast.Name() | ast.Constant() | ast.BinOp() | ast.Call(), keywords=[]):
                raise self._refusal(f"is not a formula. {advice_on_product(self._written)}")
            case ast.Tuple():
                raise self._refusal("has a comma outside a function. Write 0.5, not 0,5.")
        raise self._refusal(
            f"holds something that a formula may not. Use {', '.join(['numbers', *self.variables])}"
            ", + - * / ^ %, < <= > >= and functions such as sin(...)."
        )

    def _name(self, name: str) -> Node:
        if name in self.variables:
            self.used.add(name)
            position = self.variables.index(name)
            return lambda values: values[position]
        if name in CONSTANTS:
            return lambda values: CONSTANTS[name]
        if name in ("x", "t", "w"):
            allowed = f"{' and '.join(self.variables)} alone" if self.variables else "parameters"
            raise self._refusal(f"cannot depend on {name}. Write it in terms of {allowed}.")
        if name in FUNCTIONS:
            raise self._refusal(f"has the function {name} without brackets. Write {name}(...).")
        advice = suggest(name, [*self._parameters, *self.variables, *CONSTANTS])
        raise self._refusal(
            f"has the unknown name '{name}'. {advice} Or give it a value under [parameters]."
        )

    def _function(self, name: str, count: int) -> Callable[..., Any]:
        if name not in FUNCTIONS:
            advice = "Write log." if name == "ln" else suggest(name, FUNCTIONS)
            raise self._refusal(f"has the unknown function '{name}'. {advice}")
        function, needed = FUNCTIONS[name]
        if count != needed:
            raise self._refusal(f"gives {name} {count} arguments. Give it {needed}.")
        return self._stand_ins.get(name, function)


def _apply(function: Callable[..., Any], *operands: Node) -> Node:
    return lambda values: function(*(operand(values) for operand in operands))


def _whole_power(power: int, base: Any) -> Any:
    """By squaring, since `np.power` is slow for a negative base."""
    if power == 1:
        return base
    square = np.square(_whole_power(power // 2, base))
    return square * base if power % 2 else square


def _chain(tests: list[Callable[..., Any]], *values: Any) -> Any:
    """A comparison such as 0 < x <= 1."""
    return functools.reduce(np.multiply, (test(*values[i : i + 2]) for i, test in enumerate(tests)))
