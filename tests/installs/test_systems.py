"""Stand-ins for Windows and for old packages. `test_windows.py` and `make test-versions` run the real ones."""

import errno
import io
import ntpath
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyedflib
import pytest

from ictal import progress, synthetic
from ictal.corpus.tree import Tree
from ictal.errors import IctalError, StorageError, Unavailable
from ictal.storage import Store, local, store
from tests.corpus import other_formats
from tests.corpus.files import opened, whole


@pytest.mark.parametrize(
    ("typed", "top", "root"),
    [("C:\\eeg\\bed 1", "C:/", "eeg/bed 1"), ("D:\\", "D:/", ""), ("\\\\nas\\share\\eeg\\", "//nas/share/", "eeg")],
)
def test_a_windows_path_keeps_its_drive_or_share(monkeypatch, typed, top, root):
    for module in (store, local):
        monkeypatch.setattr(module, "os", SimpleNamespace(path=ntpath, sep="\\", fspath=os.fspath))
    tree = Tree(folder := Store.at(typed), [], whole=True)
    assert (folder.top.url, tree.root) == (top, root)
    assert tree.top.path(tree.path("a.edf")) == folder.path("a.edf") == Store.at(ntpath.join(typed, "a.edf")).url
    assert (folder.child("a.edf").parent, folder.child("a.edf").name) == (folder, "a.edf")
    with pytest.raises(IctalError, match="points outside"):
        folder.path("..\\a.edf")


@pytest.mark.parametrize("refusals", [2, 10**6])
def test_a_file_that_is_open_is_waited_for_and_then_named(tmp_path, monkeypatch, refusals):
    (out := Store.at(tmp_path)).write("events.csv", "old")
    replace, left = os.replace, iter(range(refusals))

    def refusing(*paths):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    if refusals == 2:
        out.write("events.csv", "new")
    else:
        monkeypatch.setattr(local, "PATIENCE_S", 0)
        with pytest.raises(StorageError, match=r"events\.csv: .* open in another program"):
            out.write("events.csv", "new")
    assert os.listdir(tmp_path) == ["events.csv"] and out.read("events.csv") == (b"new" if refusals == 2 else b"old")


@pytest.mark.parametrize("form", [other_formats.brainvision, other_formats.fif])
def test_mnes_formats_are_read_without_the_right_to_make_links(tmp_path, monkeypatch, form):
    def refusing(*_):
        raise OSError("A required privilege is not held by the client")

    linked = whole(opened(path := form(tmp_path / "night")))
    monkeypatch.setattr(Path, "symlink_to", refusing)
    np.testing.assert_array_equal(whole(opened(path)), linked)


def test_an_old_mne_is_named_as_the_cause_and_the_file_is_tried_again(tmp_path, monkeypatch):
    def read_raw(*_, **__):
        raise TypeError("read_raw_nihon() got an unexpected keyword argument 'encoding'")

    monkeypatch.setattr("mne.io.read_raw", read_raw)
    monkeypatch.setattr("mne.__version__", "1.10.2")
    with pytest.raises(Unavailable, match=r"MNE 1\.10\.2 cannot read it .* pip install --upgrade mne"):
        opened(other_formats.nihon_kohden(tmp_path / "night"))


@pytest.mark.parametrize(("system", "expected"), [("win32", "−1".encode()), ("linux", b"\\u22121")])
def test_any_character_can_be_printed(monkeypatch, system, expected):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(progress, "sys", SimpleNamespace(platform=system, stdout=stream, stderr=None))
    progress.set_up_streams()
    stream.write("−1")
    assert stream.buffer.getvalue() == expected


def test_the_demos_files_need_no_pyedflib_but_it_reads_them(tmp_path):
    signal = np.random.default_rng(0).normal(0, 50, (2, 512))
    (tmp_path / "a.edf").write_bytes(synthetic.edf_bytes(signal, ["A", "B"]))
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as reader:
        np.testing.assert_allclose([reader.readSignal(0), reader.readSignal(1)], signal, atol=0.024)
