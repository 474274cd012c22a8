"""pandas objects by their labels: matched to the names of links or flows, or refused."""

from collections.abc import Sequence
from typing import Any

from polynum.common.arrays import is_labelled
from polynum.common.names import Name, Names, suggestion
from polynum.errors import ModelError


def as_changes(values: Any, names: Names, what: str) -> Any:
    """A Series as a dict by name. One with only the default labels is read by position."""
    if not is_labelled(values) or values.ndim != 1:
        return values
    labels = values.index.tolist()
    if labels == list(range(len(names))) and not all(label in names for label in labels):
        return values.to_numpy()
    if not values.index.is_unique:
        twice = values.index[values.index.duplicated()][0]
        raise ModelError(f"{what} has the label {twice!r} twice")
    return dict(zip(labels, values.tolist(), strict=True))


def in_order(values: Any, labels: Sequence[Name], what: str, kind: str) -> Any:
    """A Series as an array in the order of these labels, all of which it must have."""
    if not is_labelled(values) or values.ndim != 1:
        return values
    if values.index.tolist() == list(labels):
        return values.to_numpy()
    names = Names(labels)
    names.require_distinct(kind)
    given = as_changes(values, names, what)
    if not isinstance(given, dict):
        return given
    for label in given:
        if label not in names:
            advice = suggestion(label, names) or "; to read it by position, pass .to_numpy()"
            raise ModelError(f"{what} has the label {label!r}, which is no {kind}{advice}")
    for name in names:
        if name not in given:
            raise ModelError(f"{what} has no entry for {kind} {name!r}")
    return values.loc[list(labels)].to_numpy()
