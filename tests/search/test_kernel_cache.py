"""Machine code on disk: what its key covers, and who can use it."""

import numba
import pytest

from polynum.common import kernel_cache
from polynum.common.kernel_cache import cached, fingerprint
from polynum.search.kernels import marks, sampling, utility
from polynum.search.kernels.node import advance

FACTOR = 3


def scaled(x):
    return FACTOR * x


def test_the_key_covers_constants_that_are_far_down(monkeypatch):
    keys = {fingerprint(advance)}
    assert keys == {fingerprint(advance)}
    for module, name in ((utility, "FORMULA"), (sampling, "EPS")):
        monkeypatch.setattr(module, name, 2 * getattr(module, name))
        keys.add(fingerprint(advance))
    assert len(keys) == 3


def test_the_key_covers_the_order_of_the_kinds(monkeypatch):
    monkeypatch.setattr(marks, "MARKED", {})
    before = fingerprint(advance)
    monkeypatch.setattr(utility, "_value", utility._by_kind("value"))
    assert fingerprint(advance) == before
    monkeypatch.setattr(utility, "KINDS", dict(reversed(utility.KINDS.items())))
    monkeypatch.setattr(utility, "_value", utility._by_kind("value"))
    assert fingerprint(advance) != before


@pytest.fixture
def folders(tmp_path, monkeypatch):
    listed = [tmp_path / "install", tmp_path / "home"]
    monkeypatch.setattr(kernel_cache, "_folders", lambda: iter(listed))
    return listed


def call():
    """The kernel's answer in a dispatcher of its own, and whether it came from disk."""
    kernel = cached(numba.njit(scaled))
    return kernel(2), bool(kernel.stats.cache_hits)


def test_code_is_read_where_none_can_be_written(folders, monkeypatch):
    assert call() == (6, False)
    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: None)
    assert call() == (6, True)
    monkeypatch.setitem(globals(), "FACTOR", 4)
    assert call() == (8, False)


def test_the_next_folder_serves_and_damage_is_mended(folders):
    folders[0].write_text("not a folder")
    assert [call(), call()] == [(6, False), (6, True)]
    for file in folders[1].iterdir():
        file.write_bytes(b"damaged")
    assert [call(), call()] == [(6, False), (6, True)]


def test_with_no_folder_it_says_once_what_to_set(folders, capsys):
    kernel_cache.warn_of_no_folder.cache_clear()
    for folder in folders:
        folder.write_text("not a folder")
    assert [call(), call()] == [(6, False)] * 2
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1
