"""Machine code on disk: what is loaded, and from whom."""

import os
from types import SimpleNamespace

import llvmlite
import numba
import pytest
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler import CompileResult

from polynum.common.jit import cache, linking, native
from polynum.common.jit.marks import kernel

FACTOR = 3
COMPILED, LOADED = (6, False), (6, True)
posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and permission bits")


@kernel
def scaled(x):
    return FACTOR * x


def call(function=scaled):
    """The kernel's answer in a dispatcher of its own, and whether it came from disk."""
    made = native.dispatcher.__wrapped__(function)
    return made(2), bool(made.stats.cache_hits)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    listed = [tmp_path / "install", tmp_path / "home"]
    monkeypatch.setattr(cache, "_folders", lambda: iter(listed))
    cache.tell.cache_clear()
    return listed


def test_who_compiles_is_told_once(capsys):
    assert [call(), call()] == [COMPILED, LOADED]
    assert capsys.readouterr().err == f"polynum: {cache.COMPILING}\n"


def test_code_is_read_where_none_can_be_written(monkeypatch):
    assert call() == COMPILED
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    assert call() == LOADED
    monkeypatch.setitem(globals(), "FACTOR", 4)
    assert call() == (8, False)


@pytest.mark.parametrize(
    "change",
    [
        (numba, "__version__", "0.0"),
        (llvmlite, "__version__", "0.0"),
        (JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor", "")),
    ],
    ids=["numba", "llvmlite", "processor"],
)
def test_each_compiler_and_processor_has_a_file_of_its_own(change, folders, monkeypatch):
    assert call() == COMPILED
    monkeypatch.setattr(*change)
    assert [call(), call()] == [COMPILED, LOADED]
    assert len(list(folders[0].iterdir())) == 2


def test_the_next_folder_serves_and_damage_is_mended(folders):
    folders[0].write_text("not a folder")
    assert call() == COMPILED
    (file,) = folders[1].iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [call(), call()] == [COMPILED, LOADED]


def test_a_file_serves_no_other_key(folders):
    cache.write("one", b"code")
    assert cache.read("one") == b"code"
    (folders[0] / "one").rename(folders[0] / "other")
    assert cache.read("other") is None


def test_a_failed_write_leaves_nothing(folders, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert call() == COMPILED
    assert list(folders[0].iterdir()) == []


def test_with_no_folder_it_says_once_what_to_set(folders, capsys):
    for folder in folders:
        folder.write_text("not a folder")
    assert [call(), call()] == [COMPILED] * 2
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1


@posix
@pytest.mark.parametrize("mode", [0o775, 0o757, 0o1777])
def test_a_folder_that_others_can_write_is_passed_over(mode, folders):
    cache.write("key", b"code")
    folders[0].chmod(mode)
    assert (cache.read("key"), cache.writable_folder()) == (None, folders[1])


@posix
def test_a_file_that_others_can_write_is_replaced_whatever_the_umask(folders):
    before = os.umask(0)
    try:
        cache.write("key", b"code")
        (folders[0] / "key").chmod(0o666)
        assert cache.read("key") is None
        cache.write("key", b"code")
    finally:
        os.umask(before)
    assert cache.read("key") == b"code"
    assert [path.stat().st_mode & 0o777 for path in (folders[0], folders[0] / "key")] == [
        0o755,
        0o644,
    ]


@posix
def test_only_the_user_and_root_and_the_owner_of_the_install_are_trusted(monkeypatch):
    user, owner, stranger = 1001, 1002, 1003
    install = SimpleNamespace(exists=lambda: True, stat=lambda: SimpleNamespace(st_uid=owner))
    install.parents = ()
    monkeypatch.setattr(cache, "_PACKAGE", install)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    files = [SimpleNamespace(st_uid=uid, st_mode=0o644) for uid in (user, 0, owner, stranger)]
    assert list(map(cache._is_trusted, files)) == [True, True, True, False]


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_it_works_uncached_if_numba_stores_code_otherwise(private, monkeypatch):
    monkeypatch.delattr(CompileResult, private)
    assert [call(), call()] == [COMPILED] * 2


def test_it_works_if_numba_links_otherwise(monkeypatch):
    assert linking._linking_works()
    monkeypatch.setattr(linking._Outer, "finalize", lambda self: self._renamed)
    monkeypatch.setattr(linking, "_linking_works", linking._linking_works.__wrapped__)
    inner = kernel(lambda x: 3 * x)
    outer = kernel(lambda x: inner(x))
    assert [call(outer), call(outer)] == [COMPILED, LOADED]
