"""What the syntax tree of a formula shows, and its values at a few points cannot."""

import ast
from collections.abc import Iterator
from itertools import pairwise

_NOT_LINEAR = 2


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
