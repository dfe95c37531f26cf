"""Every file that is written, when its path is already a private file, a link or a pipe."""

import csv
import io
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import jaxcirc as jc
from jaxcirc import container
from jaxcirc.cli.app import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes and named pipes")

STARTS = {"--save": b"PK", "--output": b"{", "--plot": b"\x89PNG"}
NAMES = {"--save": "fit.jc", "--output": "fit.json", "--plot": "fit.png"}


def run(*arguments):
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    assert end.value.code == 0


def fit_to(option, path):
    run("fit", "turtles", option, path, *["--plot-kind", "dots"] * (option == "--plot"))


@pytest.mark.parametrize("option", STARTS)
def test_a_file_keeps_its_mode_and_the_link_to_it(tmp_path, option):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / NAMES[option]).symlink_to(real)
    fit_to(option, link)
    assert link.is_symlink()
    assert real.read_bytes().startswith(STARTS[option])
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("option", STARTS)
def test_a_named_pipe_is_written_into(tmp_path, option):
    os.mkfifo(pipe := tmp_path / NAMES[option])
    # With both ends open, a command that never writes fails the test and does not hang it.
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(reader, True)
    with ThreadPoolExecutor(1) as pool, open(reader, "rb") as source:
        with open(pipe, "wb"):
            received = pool.submit(source.read)
            fit_to(option, pipe)
        content = received.result()
    assert pipe.is_fifo()
    assert content.startswith(STARTS[option])
    if option == "--save":
        (tmp_path / "copy").write_bytes(content)
        assert jc.load(tmp_path / "copy").params["mu"] == pytest.approx(64.17, abs=0.01)


def test_a_private_file_is_private_while_it_is_replaced(tmp_path):
    (path := tmp_path / "out").touch(0o600)
    with container.replacing(path) as draft:
        draft.write_text("new")
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


def test_a_descriptor_that_leads_to_a_log_adds_to_it(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as file, container.replacing(f"/dev/fd/{file.fileno()}") as draft:
        draft.write_text("later\n")
    assert log.read_text() == "earlier\nlater\n"


def test_a_checkpoint_keeps_its_mode_and_cannot_be_a_pipe(tmp_path):
    design = {"truth": jc.VonMises(1.0, 2.0), "sizes": 30, "replications": 8, "density": False}
    jc.study(**design, checkpoint=(path := tmp_path / "c"))
    path.chmod(0o600)
    jc.study(**design, checkpoint=path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(jc.InputError, match="checkpoint must be a regular file"):
        jc.study(**design, checkpoint=tmp_path / "pipe")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_narrow_encoding_gets_ascii_rules_and_csv_in_utf_8(tmp_path, monkeypatch, encoding):
    def printed(*arguments):
        monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        run(*arguments)
        return stream.buffer.getvalue()

    (path := tmp_path / "w.csv").write_text("at,dir\n" + "Łódź,40\nŁódź,60\n" * 2, "utf-8")
    command = "describe", path, "--column", "dir", "--by", "at"
    for table in (printed(*command), printed("datasets")):
        assert b"\n----------" in table
        assert b"\\u2500" not in table
    (row,) = csv.DictReader(printed(*command, "--format", "csv").decode().splitlines())
    assert (row["at"], float(row["mean_direction"])) == ("Łódź", pytest.approx(50))
