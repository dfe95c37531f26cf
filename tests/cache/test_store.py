import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxcirc.cache import store
from jaxcirc.cache.keys import Key

posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="modes are POSIX's")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCIRC_CACHE", str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole, other: whole[:-20],
        lambda whole, other: b"",
        lambda whole, other: whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:],
        lambda whole, other: other,
    ],
    ids=["cut short", "empty", "one bit", "another's"],
)
def test_a_damaged_entry_is_missed_and_replaced(folder, damage):
    store.keep(Key("a"), list(range(99)))
    store.keep(Key("b"), "other")
    one, other = sorted(folder.iterdir())
    one.write_bytes(damage(one.read_bytes(), other.read_bytes()))
    assert store.fetch(Key("a")) is None
    store.keep(Key("a"), 1)
    assert store.fetch(Key("a")) == 1


def test_the_least_recently_used_go_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 3500)
    noise = np.random.default_rng(0).bytes(1000)
    for age, key in enumerate("abc"):
        store.keep(Key(key), noise)
        os.utime(folder / f"{key}.jaxcirc", (age, age))
    for name in ("thesis.tex", "abandoned.jaxcirc-part"):
        (folder / name).write_bytes(9 * noise)
        os.utime(folder / name, (0, 0))
    assert store.fetch(Key("a")) == noise
    store.keep(Key("d"), noise)
    assert sorted(each.stem for each in folder.iterdir()) == ["a", "c", "d", "thesis"]


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    store.keep(Key("a"), 1)
    assert store.fetch(Key("a")) is None
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_keeps_nothing(folder):
    folder.write_text("a file")
    store.keep(Key("a"), 1)
    assert store.fetch(Key("a")) is None


def test_a_reader_never_sees_half_of_what_a_writer_keeps(folder):
    values = [np.random.default_rng(i).bytes(200_000) for i in range(4)]
    store.keep(Key("a"), values[0])

    def use(i):
        store.keep(Key("a"), values[i % 4])
        return store.fetch(Key("a")) in values

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(use, range(40)))


@posix
def test_what_others_could_have_written_is_not_read(folder, monkeypatch):
    store.keep(Key("a"), 1)
    (entry,) = folder.iterdir()
    assert (folder.stat().st_mode | entry.stat().st_mode) & 0o077 == 0
    for path in (folder, entry):
        path.chmod(0o777)
        assert store.fetch(Key("a")) is None
        path.chmod(0o700)
        assert store.fetch(Key("a")) == 1
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert store.folder() is None


def test_it_can_be_turned_off(folder, monkeypatch):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert store.folder() is None
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    assert store.folder() is None


@pytest.mark.parametrize(
    ("system", "place"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "Local")]
)
def test_each_system_has_its_usual_place(tmp_path, monkeypatch, system, place):
    for name in ("JAXCIRC_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr(sys, "platform", system)
    assert store.folder() == tmp_path / place / "jaxcirc"
