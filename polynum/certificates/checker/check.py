"""Checking a certificate: its model, its allocation, and the proof of its bound."""

import math
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from polynum.certificates.checker import reading
from polynum.certificates.checker.box import Box, Lagrangian, read_prices, refutes
from polynum.certificates.checker.caps import Caps
from polynum.certificates.checker.curves.enclosures import plus
from polynum.certificates.checker.curves.peaks import curve_of
from polynum.certificates.checker.fingerprint import fingerprint, labels
from polynum.certificates.checker.form import Form, dot
from polynum.certificates.checker.identities.identity import identity_bound
from polynum.certificates.checker.intervals import INFINITY, PRECISION, Ball, Interval, Rational
from polynum.certificates.checker.tree import tree_bound
from polynum.certificates.verdict import Verdict
from polynum.common.names import Names
from polynum.common.threads import precision
from polynum.errors import CertificateError
from polynum.model import Model

FORMATS = (1, 2)
_PROOFS = ("prices", "identity", "tree", "infeasible")
_RANGE = 10_000  # bits, either side of one, in which a verdict is stated


def check(model: Model, document: object) -> Verdict:
    """What the parsed JSON proves about the model, or a CertificateError."""
    with reading.within("header"):
        version = document.get("format", 1) if isinstance(document, dict) else 1
        if type(version) is not int or version not in FORMATS:
            found = reading.shown(version)
            raise CertificateError(f"this polynum reads formats 1 and 2, not {found}")
        keys = "format", "fingerprint", "links", "flows", "rates", "caps", "proof"
        whole = {"format": 1, **document} if isinstance(document, dict) else document
        _, digest, links, flows, rates, caps, proof = reading.fields(whole, *keys)
    with reading.within("proof"):
        kind = reading.kind_of(proof, _PROOFS)
    with reading.within("fingerprint"):
        orders = _order(links, model.link_names, "link"), _order(flows, model.flow_names, "flow")
        form = Form(model, *orders)
        if digest != fingerprint(form, links, flows):
            raise CertificateError("the certificate is for another model")
    if (form.max_min and kind != "infeasible") or form.link_ends is not None:
        raise CertificateError(f"proof: one of kind {kind!r} bounds only a sum on given paths")
    with precision(PRECISION):
        if kind == "infeasible":
            _check_infeasible(form, rates, caps, proof)
            return Verdict(-math.inf, -math.inf, kind, digest)
        if rates is None and kind == "tree":
            if _bound(form, caps, kind, proof) > -INFINITY:
                raise CertificateError("rates: there are none, but the proof leaves room for some")
            return Verdict(-math.inf, -math.inf, "infeasible", digest)
        with reading.within("rates"):
            value = _value(form, _feasible_point(form, rates))
        bound = _bound(form, caps, kind, proof)
        with reading.within("proof"):
            return Verdict(value, _rounded_up(bound, "it gives no finite bound"), kind, digest)


def _order(listed: object, names: Names, kind: str) -> list[int]:
    """The model's position of each link or flow that the certificate lists."""
    positions, order = {label: k for k, label in enumerate(labels(names))}, []
    for label in reading.items(listed):
        if not isinstance(label, str) or label not in positions:
            found = reading.shown(label)
            raise CertificateError(f"the certificate is for another model, with a {kind} {found}")
        order.append(positions.pop(label))
    if positions:
        found = reading.shown(next(iter(positions)))
        raise CertificateError(f"the certificate is for another model, without the {kind} {found}")
    return order


def _check_infeasible(form: Form, rates: object, caps: object, proof: object) -> None:
    with reading.within("proof"):
        if rates is not None or caps != []:
            raise CertificateError("a proof of infeasibility comes without rates and caps")
        _, prices = reading.fields(proof, "kind", "prices")
        if not refutes(Box(form), read_prices(prices, form)):
            raise CertificateError("the prices do not show that the model is infeasible")


def _feasible_point(form: Form, rates: object) -> list[Rational]:
    numbers, path_rates = reading.Summands(), []
    for flow, entry in enumerate(reading.items(rates, len(form.paths))):
        with reading.within(form.column_name(flow)):
            path_rates.append([*map(numbers.read, reading.items(entry, len(form.paths[flow])))])
    for flow in form.unsplittable:
        if sum(map(bool, path_rates[flow])) > 1:
            raise CertificateError(f"{form.column_name(flow)} uses more than one path")
    z = form.point(path_rates)
    for link, (uses, capacity) in enumerate(zip(form.uses, form.capacity, strict=True)):
        if capacity is not None and (excess := dot(uses, z) - capacity) > 0:
            amount = arb(excess).str(3, radius=False)
            raise CertificateError(f"{form.row_name(link)} is overloaded by {amount}")
    for column, (x, lower, upper) in enumerate(zip(z, form.lower, form.upper, strict=True)):
        if (lower is not None and x < lower) or (upper is not None and x > upper):
            raise CertificateError(f"{form.column_name(column)} is outside its rate limits")
    return z


def _value(form: Form, z: list[Rational]) -> Fraction:
    """The utility of a point: exact if it is a short rational, or else rounded down."""
    total: Any = fmpq(0)
    for column, x in enumerate(z):
        term = curve_of(form.trees[column], x, x).value(x)
        if not Interval.of(term).low.is_finite():
            raise CertificateError(f"{form.column_name(column)} has no finite utility there")
        total = plus(total, term)
    if type(total) is fmpq:
        return Fraction(int(total.p), int(total.q))
    return -_rounded_up(-total.low, "their utility is too far from zero to state")


def _bound(form: Form, listed: object, kind: str, proof: object) -> Ball:
    box = Box(form)
    box.propagate()
    caps = Caps(box)
    with reading.within("caps"):
        listed = reading.items(listed)
        if len(listed) > len(form.paths) + 8:
            raise CertificateError("there are far more caps than flows")
    for number, cap in enumerate(listed):
        with reading.within(f"cap {number}"):
            caps.apply(cap)
    box.settle()
    with reading.within("proof"):
        if kind == "prices":
            prices = read_prices(reading.fields(proof, "kind", "prices")[1], form)
            bound = Lagrangian(box, prices, range(len(form.trees))).bound
        else:
            bound = (tree_bound if kind == "tree" else identity_bound)(box, proof)
        return bound if bound == caps.excluded == -INFINITY else caps.widen(bound)


def _rounded_up(end: Ball, complaint: str) -> Fraction:
    largest = arb(2) ** _RANGE
    if not abs(end) < largest:
        raise CertificateError(complaint)
    if abs(end) * largest < 1:
        return Fraction(int(end > 0), 2**_RANGE)
    exact = end.fmpq()
    return Fraction(int(exact.p), int(exact.q))
