"""A sympy expression in one symbol, as formula text."""

from typing import Any

from polynum.errors import ModelError

_FUNCTIONS = {"log", "exp", "tanh", "atan", "sin", "cos", "log1p", "log2", "log10", "Min", "Max"}
_CONSTANTS = {"Exp1": "exp(1)", "Pi": "(4*atan(1))"}


def is_sympy(value: object) -> bool:
    """Whether this is a sympy object, without importing sympy."""
    return type(value).__module__.startswith("sympy.")


def formula_text(expression: Any) -> str:
    symbols = sorted(map(str, getattr(expression, "free_symbols", ())))
    if len(symbols) > 1:
        raise ModelError(f"a utility has one symbol, but this one has {', '.join(symbols)}")
    return _text(expression.as_expr() if hasattr(expression, "as_expr") else expression)


def _text(node: Any) -> str:
    kind = type(node).__name__
    if getattr(node, "is_Symbol", False):
        return "x"
    if getattr(node, "is_Rational", False) or kind == "Float":
        text = repr(float(node)) if kind == "Float" else str(node)
        return f"({text})" if text.startswith("-") or "/" in text else text
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == "Heaviside":
        # Whatever sympy has at zero, a jump takes the greater value.
        return f"step({_text(node.args[0])})"
    if kind == "Piecewise":
        raise ModelError("a utility can't use sympy's Piecewise; use Heaviside, Min and Max")
    if kind not in {*_FUNCTIONS, "Add", "Mul", "Pow", "Abs"}:
        raise ModelError(f"a utility can't use sympy's {kind}")
    if kind == "Mul":
        below = [arg for arg in node.args if arg.is_Pow and arg.exp == -1]
        above = "*".join(_text(arg) for arg in node.args if arg not in below) or "1"
        return "(" + "/".join([above, *(_text(arg.base) for arg in below)]) + ")"
    args = [_text(arg) for arg in node.args]
    if kind == "Abs":
        return f"max({args[0]}, -{args[0]})"
    if kind in _FUNCTIONS:
        return f"{kind.lower()}({', '.join(args)})"
    return "(" + (" + " if kind == "Add" else "^").join(args) + ")"
