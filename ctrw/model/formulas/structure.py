"""What the syntax tree of a formula shows, and its values at a few points cannot."""

import ast
from collections.abc import Iterator
from itertools import pairwise

_NOT_LINEAR = 2
_MOST_PRODUCTS = 8
_ONE = ast.Constant(1.0)


def degree(node: ast.AST, variable: str) -> int:
    """0 without the variable, 1 if plainly linear in it, and more for anything else."""
    match node:
        case ast.Name(id=name):
            return int(name == variable)
        case ast.UnaryOp(operand=operand):
            return degree(operand, variable)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(degree(left, variable), degree(right, variable))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return degree(left, variable) + degree(right, variable)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return degree(left, variable) + _NOT_LINEAR * degree(right, variable)
    return _NOT_LINEAR * any(degree(child, variable) for child in ast.iter_child_nodes(node))


def terms(tree: ast.AST) -> Iterator[ast.expr]:
    """Every sub-expression, and the difference of any two that are compared."""
    for node in ast.walk(tree):
        yield from _differences(node)
        if isinstance(node, ast.BinOp | ast.Call | ast.Name):
            yield node


def is_rounded(tree: ast.AST) -> bool:
    """Whether it is built of sums, products, low powers, sines and cosines, and so has no spike."""
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.Div(), right=right) if not degree(right, "x") + degree(
                right, "t"
            ):
                continue
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=2 | 3 | 4)):
                continue
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult()):
                continue
            case ast.Call(func=ast.Name(id="sin" | "cos")):
                continue
            case ast.BinOp() | ast.Call() | ast.Compare() | ast.BoolOp() | ast.IfExp():
                return False
    return True


def products(node: ast.expr) -> list[tuple[ast.expr, ast.expr]] | None:
    """A few pairs f(x), g(t) whose products add up to the expression, if it plainly has them."""
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    if not {"x", "t"} <= names:
        return [(_ONE, node) if "t" in names else (node, _ONE)]
    match node:
        case ast.UnaryOp(op=op, operand=operand):
            return (pairs := products(operand)) and [(ast.UnaryOp(op, f), g) for f, g in pairs]
        case ast.BinOp(left=left, op=op, right=right):
            first = products(left)
            second = products(ast.UnaryOp(ast.USub(), right) if isinstance(op, ast.Sub) else right)
            if not (first and second):
                return None
            pairs = first + second if isinstance(op, ast.Add | ast.Sub) else None
            if isinstance(op, ast.Mult) or (isinstance(op, ast.Div) and len(second) == 1):
                pairs = [
                    (ast.BinOp(f, op, u), ast.BinOp(g, op, v)) for f, g in first for u, v in second
                ]
            return pairs if pairs and len(pairs) <= _MOST_PRODUCTS else None
        case ast.Call(func=ast.Name(id="sin" | "cos" as name), args=[angle]):
            return _wave(name, products(angle))
    return None


def _wave(
    name: str, angle: list[tuple[ast.expr, ast.expr]] | None
) -> list[tuple[ast.expr, ast.expr]] | None:
    """The sine or cosine of an angle p(x) + q(t), by the addition theorems."""
    p: ast.expr = ast.Constant(0.0)
    q: ast.expr = p
    for f, g in angle or ():
        if not degree(g, "t"):
            p = ast.BinOp(p, ast.Add(), ast.BinOp(f, ast.Mult(), g))
        elif not degree(f, "x"):
            q = ast.BinOp(q, ast.Add(), ast.BinOp(f, ast.Mult(), g))
        else:
            return None
    sin_p, cos_p, sin_q, cos_q = (
        ast.Call(ast.Name(function), [part], []) for part in (p, q) for function in ("sin", "cos")
    )
    if name == "sin":
        return angle and [(sin_p, cos_q), (cos_p, sin_q)]
    return angle and [(cos_p, cos_q), (ast.UnaryOp(ast.USub(), sin_p), sin_q)]


def switches(tree: ast.AST) -> Iterator[ast.expr]:
    """Expressions that change sign where the formula passes from one branch to another."""
    for node in ast.walk(tree):
        yield from _differences(node)
        match node:
            case ast.Call(func=ast.Name(id="abs" | "sign" | "heaviside"), args=[inner]):
                yield inner
            case ast.Call(func=ast.Name(id="floor" | "ceil"), args=[inner]):
                yield _zero_at_integers(inner)
            case ast.BinOp(left=left, op=ast.Mod(), right=right):
                yield _zero_at_integers(ast.BinOp(left, ast.Div(), right))


def has_moving_jump(tree: ast.AST) -> bool:
    """Whether the condition for some jump holds both x and t."""
    for node in ast.walk(tree):
        match node:
            case (
                ast.Compare()
                | ast.BinOp(op=ast.Mod())
                | ast.Call(func=ast.Name(id="sign" | "heaviside" | "floor" | "ceil"))
            ) if degree(node, "x") and degree(node, "t"):
                return True
    return False


def _differences(node: ast.AST) -> Iterator[ast.expr]:
    compared: list[ast.expr] = []
    match node:
        case ast.Compare(left=left, comparators=others):
            compared = [left, *others]
        case ast.Call(func=ast.Name(id="min" | "max"), args=operands):
            compared = operands
    return (ast.BinOp(left, ast.Sub(), right) for left, right in pairwise(compared))


def _zero_at_integers(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("sin"), [ast.BinOp(ast.Name("pi"), ast.Mult(), node)], [])
