"""Formulas in x: text to an exact expression tree. Nothing here evaluates text as Python."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn

from polynum.common.arrays import exact
from polynum.common.names import suggestion
from polynum.errors import ModelError

MAX_LENGTH = 10_000
MAX_NESTING = 60
MAX_DEPTH = 250
MAX_DEGREE = 200
MAX_DIGITS = 400

_FUNCTIONS = (
    *("abs", "atan", "cos", "exp", "ln", "log", "log10", "log1p", "log2"),
    *("max", "min", "sin", "sqrt", "step", "tanh"),
)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[A-Za-z_][A-Za-z_0-9]*|\*\*|\S")
LITERAL = re.compile(rf"(?<![A-Za-z_0-9.])({_NUMBER})")
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*"})
_CONDITION = (
    "; a formula has no conditions, but step(e) is 1 where e >= 0 and else 0, so that "
    "'1 if x >= 3 else 0' is 'step(x - 3)'"
)
_POINTERS = {
    **dict.fromkeys(("if", "else", "where", "<", ">", "≤", "≥", "?"), _CONDITION),
    **dict.fromkeys(("heaviside", "piecewise", "sign", "floor", "ceil"), _CONDITION),
    "lambda": "; write only the formula itself, in x, such as 'log(1 + x)'",
    **dict.fromkeys(("np", "numpy", "math"), "; write the function's name alone, as in 'log(x)'"),
    **dict.fromkeys(("tan", "sinh", "cosh", "asin", "acos"), "; it is none of {known}"),
}


class Node(NamedTuple):
    """One operation of an expression.

    `op` is `number`, `x`, one of `+ - * / ^`, `neg`, a function's name, or `points`: the
    piecewise-linear function of x through (args[0], args[1]), (args[2], args[3]), ..., which
    takes the greater value where an x is given twice.
    """

    op: str
    args: tuple["Node", ...] = ()
    number: Fraction = Fraction(0)


X = Node("x")


def number(value: float) -> Node:
    return Node("number", (), exact(value))


def apply(op: str, *args: Node) -> Node:
    return Node(op, args)


_CONSTANTS = {"e": apply("exp", number(1)), "pi": apply("*", number(4), apply("atan", number(1)))}


def parse(text: str, numbers: Iterable[Any] | None = None) -> Node:
    """The tree of a formula in x, or a ModelError that points at the mistake.

    `numbers` stand in for those that the text spells, in their order.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text, numbers)
    tree = parser.sum()
    if parser.token:
        parser.unexpected()
    if len(parser.tokens) > MAX_DEPTH and _depth(tree) > MAX_DEPTH:
        raise ModelError(f"the formula chains more than {MAX_DEPTH} operations, which is the limit")
    return tree


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _depth(tree: Node) -> int:
    level, depth = [tree], 0
    while level:
        level, depth = [arg for node in level for arg in node.args], depth + 1
    return depth


@lru_cache(maxsize=1024)
def _literal(token: str) -> Node | None:
    size = float(token)
    if size == 0 and not token.lower().partition("e")[0].strip("0."):
        return Node("number")
    if len(token) > MAX_DIGITS or size == 0 or math.isinf(size):
        return None
    return Node("number", (), Fraction(*Decimal(token).as_integer_ratio()))


def _correction(name: str) -> str:
    """A near name, unless it is a logarithm to another base, which would change the model."""
    if base := re.fullmatch(r"log_?([0-9]+)", name):
        return f"; write log(x)/log({base[1]})"
    return suggestion(name.lower(), [*_FUNCTIONS, "x", "pi"])


class _Parser:
    """Recursive descent, with the usual precedence: -x^2 is -(x^2), and 2^3^2 is 2^9."""

    def __init__(self, text: str, numbers: Iterable[Any] | None) -> None:
        self.numbers = None if numbers is None else iter(numbers)
        self.text = text if text.isascii() else text.translate(_TYPOGRAPHY)
        self.tokens: list[str] = [*_TOKEN.findall(self.text), ""]
        self.position = 0
        self.token = self.tokens[0]
        self.nesting = 0

    def advance(self) -> str:
        taken = self.token
        self.position += 1
        self.token = self.tokens[self.position]
        return taken

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        starts = [token.start() for token in _TOKEN.finditer(self.text)]
        place = f"character {starts[self.position] + 1}" if self.token else "the end"
        raise ModelError(f"formula {quoted(self.text)}: {problem} at {place}{advice}")

    def unexpected(self) -> NoReturn:
        if not self.token:
            self.fail("a number, x or ( is missing")
        product = self.token[0].isalnum() or self.token == "("
        advice = "; write products with *" if product else ""
        self.fail(f"unexpected {quoted(self.token)}", self.pointer() or advice)

    def pointer(self) -> str:
        """Advice for what people often write in a formula's place."""
        return _POINTERS.get(self.token.lower(), "").format(known=", ".join(_FUNCTIONS))

    def expect(self, token: str) -> None:
        if self.token != token:
            self.fail(f"expected {token}", self.pointer())
        self.advance()

    def sum(self) -> Node:
        tree = self.product()
        while self.token in ("+", "-"):
            tree = Node(self.advance(), (tree, self.product()))
        return tree

    def product(self) -> Node:
        tree = self.factor()
        while self.token in ("*", "/"):
            tree = Node(self.advance(), (tree, self.factor()))
        return tree

    def factor(self) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"the nesting passes the limit of {MAX_NESTING} levels")
        if self.token in ("-", "+"):
            tree = Node("neg", (self.factor(),)) if self.advance() == "-" else self.factor()
        else:
            tree = self.atom()
            if self.token in ("^", "**"):
                self.advance()
                power = self.factor()
                tree = apply("exp", power) if tree is _CONSTANTS["e"] else apply("^", tree, power)
        self.nesting -= 1
        return tree

    def atom(self) -> Node:
        token = self.token
        if token == "x":
            self.advance()
            return X
        if token == "(":
            self.advance()
            tree = self.sum()
            self.expect(")")
            return tree
        if token in _FUNCTIONS:
            return self.call(token)
        if token in _CONSTANTS:
            return _CONSTANTS[self.advance()]
        if token.isidentifier():
            advice = self.pointer() or _correction(token)
            known = f"; a formula knows x, pi, e and {', '.join(_FUNCTIONS)}"
            self.fail(f"unknown name {quoted(token)}", advice or known)
        if not token or token == "." or token[0] not in "0123456789.":
            self.unexpected()
        literal = _literal(token)
        if literal is None:
            self.fail(f"the number {quoted(token)} is out of range")
        self.advance()
        return literal if self.numbers is None else Node("number", (), next(self.numbers))

    def call(self, function: str) -> Node:
        self.advance()
        self.expect("(")
        args = [self.sum()]
        while self.token == ",":
            self.advance()
            args.append(self.sum())
        if function in ("min", "max"):
            if len(args) < 2 and self.token == ")":
                self.fail(f"{function} takes two or more arguments")
        elif len(args) > 1:
            self.fail(f"{function} takes one argument")
        self.expect(")")
        if function in ("log2", "log10"):
            return apply("/", apply("log", args[0]), apply("log", number(int(function[3:]))))
        tree = Node("log" if function == "ln" else function, tuple(args[:2]))
        for arg in args[2:]:
            tree = Node(function, (tree, arg))
        return tree
