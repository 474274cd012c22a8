"""From a folded tree to its tape. A compound operation may save digits, and never costs any."""

from fractions import Fraction

from polynum.utilities.formulas import tape
from polynum.utilities.formulas.batch import Number, rounded
from polynum.utilities.formulas.constants import check_exponent, fold, is_moderate
from polynum.utilities.formulas.expression import Node
from polynum.utilities.formulas.tape import Tape

_ZERO, _ONE = Fraction(0), Fraction(1)
_RANGE = 1e70  # constants within it can be multiplied and divided without leaving the floats
_NEGATE: Tape = [(tape.NEGATE, 0.0)]
_ENDINGS: dict[str, Tape] = {
    "+": [(tape.ADD, 0.0)],
    "-": [*_NEGATE, (tape.ADD, 0.0)],
    "*": [(tape.MULTIPLY, 0.0)],
    "/": [(tape.POWER, -1.0), (tape.MULTIPLY, 0.0)],
    "neg": _NEGATE,
    "min": [(tape.MINIMUM, 0.0)],
    "sqrt": [(tape.POWER, 0.5)],
    **{
        name: [(getattr(tape, name.upper()), 0.0)]
        for name in ("exp", "log", "log1p", "tanh", "atan", "sin", "cos", "abs")
    },
}


def record(node: Node) -> Tape:
    match node:
        case Node("number"):
            return _constant(node.number)
        case Node("x"):
            return [(tape.VARIABLE, 0.0)]
        case Node("rise" | "fall"):
            return [(tape.VARIABLE, 0.0), (getattr(tape, node.op.upper()), rounded(node.number))]
        case Node("^", (base, Node("number", _, n))):
            check_exponent(n)
            if n in (0, 1):
                return record(base) if n else _constant(_ONE)
            return [*(_divisor(base) if n < 0 else record(base)), (tape.POWER, rounded(n))]
        case Node("^", (Node("number", _, n), power)) if n > 0:
            return [*_scaled(record(power), fold("log", n)), (tape.EXP, 0.0)]
        case Node("^", (base, power)):
            return record(Node("exp", (Node("*", (Node("log", (base,)), power)),)))
        case Node("*", (one, other)) if one == other:
            return [*record(one), (tape.POWER, 2.0)]
        case Node("/", (above, Node("number", _, n))):
            return _scaled(record(above), fold("/", _ONE, n))
        case Node("max", (one, other)):
            return record(one) + _NEGATE + record(other) + _NEGATE + _ENDINGS["min"] + _NEGATE
    if compound := _compound(node):
        return compound
    if node.op == "/":
        return record(node.args[0]) + _divisor(node.args[1]) + _ENDINGS["/"]
    return [*(step for arg in node.args for step in record(arg)), *_ENDINGS[node.op]]


def _divisor(node: Node) -> Tape:
    """As 3 (x - 0.7), the line 3 x - 2.1 has the right sign at every float."""
    match _line(node):
        case offset, factor, Node("x") as x if offset * factor < 0:
            distance = record(x) + _NEGATE * (factor < 0)
            return _scaled(_shifted(distance, offset / abs(factor)), abs(factor))
    return record(node)


def _constant(number: Number) -> Tape:
    return [(tape.CONSTANT, rounded(number))]


def _scaled(part: Tape, factor: Number) -> Tape:
    return part if factor == 1 else part + _constant(factor) + _ENDINGS["*"]


def _shifted(part: Tape, by: Number) -> Tape:
    return part + _constant(by) + _ENDINGS["+"] if by else part


def _multiple(node: Node) -> tuple[Number, Node | None]:
    """The node as a number times the rest, if there is any."""
    match node:
        case Node("number"):
            factor, rest = node.number, None
        case Node("neg", (inner,)):
            factor, rest = _multiple(inner)
            factor = -factor
        case Node("*", (Node("number", _, n), inner) | (inner, Node("number", _, n))):
            factor, rest = _multiple(inner)
            factor = factor * n
        case Node("/", (inner, Node("number", _, n))) if n:
            factor, rest = _multiple(inner)
            factor = factor / n
        case _:
            return _ONE, node
    return (factor, rest) if _ONE / 10**70 < abs(factor) < 10**70 else (_ONE, node)


def _line(node: Node) -> tuple[Number, Number, Node] | None:
    """The node as offset + factor * rest."""
    if node.op not in ("+", "-") or all(arg.op != "number" for arg in node.args):
        return None
    one, other = node.args
    if node.op == "-":
        is_number = other.op == "number"
        other = other._replace(number=-other.number) if is_number else Node("neg", (other,))
    offset, term = (one, other) if one.op == "number" else (other, one)
    factor, rest = _multiple(term)
    fits = rest is not None and rest.op != "number" and is_moderate(offset.number, _RANGE)
    return (offset.number, factor, rest) if fits and rest is not None else None


def _compound(node: Node) -> Tape | None:
    if node.op in ("+", "-"):
        match _line(node):
            case offset, factor, Node("exp", (u,)) if offset == -factor:
                return _scaled([*record(u), (tape.EXPM1, 0.0)], factor)
    elif node.op == "log1p":
        match _multiple(node.args[0]):
            case factor, Node("exp", (u,)) if abs(factor) == 1:
                return [*record(u), (tape.SOFTPLUS, 0.0)] if factor > 0 else _log1mexp(u)
    elif node.op == "log":
        match _line(node.args[0]):
            case offset, factor, Node("exp", (u,)) if offset >= 1 and factor > 0:
                inner = _shifted(record(u), fold("log", factor / offset))
                return _shifted([*inner, (tape.SOFTPLUS, 0.0)], fold("log", offset))
            case offset, factor, Node("exp", (u,)) if offset > 0 and offset == -factor:
                return _shifted(_log1mexp(u), fold("log", offset))
            case offset, factor, rest if offset == 1:
                return [*_scaled(record(rest), factor), (tape.LOG1P, 0.0)]
    elif node.op == "*":
        (scale, one), (factor, other) = map(_multiple, node.args)
        if one is not None and other is not None:
            weight = scale * factor
            return _times_log(weight, one, other) or _times_log(weight, other, one)
    elif node.op == "/" and (below := _line(node.args[1])) is not None:
        return _sigmoid(*_multiple(node.args[0]), *below)
    return None


def _log1mexp(power: Node) -> Tape:
    return [*record(power), *_NEGATE, (tape.LOG1MEXP, 0.0)]


def _times_log(weight: Number, t: Node, logarithm: Node) -> Tape | None:
    """weight * t * logarithm, for one such as log(2 t) - 1, or as log(1 + 40/x) where t is x."""
    offset, factor, logarithm = _line(logarithm) or (_ZERO, _ONE, logarithm)
    if logarithm.op not in ("log", "log1p") or not abs(offset) < 100 * abs(factor):
        return None
    inner = logarithm.args[0]
    scale, rest = _multiple(inner)
    if logarithm.op == "log" and rest == t:
        scale = scale * fold("exp", offset / factor)
        return _scaled([*_scaled(record(t), scale), (tape.XLOGX, 0.0)], weight * factor / scale)
    match (_ONE, scale, rest) if logarithm.op == "log1p" else _line(inner):
        case one, scale, Node("/", (Node("number", _, power), below)) if one == 1 and not offset:
            share, rest = _multiple(below)
            snr = scale * power / share
            if t.op == "x" and rest == t and snr > 0 and is_moderate(snr, _RANGE):
                unit = [*_scaled(record(t), 1 / snr), (tape.SHANNON, 0.0)]
                return _scaled(unit, weight * factor * snr)
    return None


def _sigmoid(
    weight: Number, above: Node | None, base: Number, factor: Number, t: Node
) -> Tape | None:
    """weight * above / (base + factor * t), where `above` is t, or is 1 and t an exponential."""
    if base * factor <= 0 or (t.op != "exp" if above is None else above != t):
        return None
    if t.op != "exp":
        return _scaled([*_scaled(record(t), factor / base), (tape.SATURATE, 0.0)], weight / factor)
    odds = _shifted(record(t.args[0]), fold("log", factor / base))
    if above is None:
        return _scaled([*odds, *_NEGATE, (tape.LOGISTIC, 0.0)], weight / base)
    return _scaled([*odds, (tape.LOGISTIC, 0.0)], weight / factor)
