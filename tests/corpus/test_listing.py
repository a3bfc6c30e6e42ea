import hashlib
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from ictal.config import Source
from ictal.corpus import list_corpus, verify_checksums
from ictal.errors import BadRecording, IctalError
from ictal.storage import Store
from tests.corpus.files import lay_out, listed, opened, whole

HEADER = "recording,start_s,end_s\n"


def patients(path, **settings):
    return [recording.patient for recording in listed(path, **settings).recordings]


def test_what_is_not_a_recording(tmp_path):
    others = ["p/._a.edf", ".trash/a.edf", "derivatives/a.edf", "sourcedata/a.edf", "out/a.edf", "p/a_annotations.edf"]
    source = Store.at(lay_out(tmp_path, dict.fromkeys(["p/a.edf", "outpatient/a.edf", *others])))
    assert [recording.id for recording in list_corpus(source, Source(), source.child("out")).recordings] == [
        "outpatient/a.edf",
        "p/a.edf",
    ]
    for out in (source, source.parent):
        assert len(list_corpus(source, Source(), out).recordings) == 3
    assert len(listed(tmp_path / "derivatives").recordings) == 1


def test_each_way_of_finding_nothing_has_its_own_message(tmp_path):
    with pytest.raises(IctalError, match="does not exist"):
        listed(tmp_path / "absent")
    with pytest.raises(IctalError, match="is empty"):
        listed(tmp_path)
    for source in (lay_out(tmp_path, {"a.trc": None}), tmp_path / "a.trc"):
        with pytest.raises(IctalError, match=r"no recordings.*\.trc \(1\)"):
            listed(source)


def test_patients_are_chosen_by_person_or_by_case(tmp_path):
    lay_out(tmp_path, dict.fromkeys(["chb01/chb01_01.edf", "chb17/chb17a_03.edf", "chb21/chb21_01.edf"]))
    assert patients(tmp_path) == ["chb01", "chb17", "chb01"]
    assert patients(tmp_path, patients=["chb01"]) == ["chb01", "chb01"]
    assert patients(tmp_path, patients=["chb21", "chb17"]) == ["chb17", "chb01"]
    with pytest.raises(IctalError, match="did you mean chb17"):
        listed(tmp_path, patients=["CHB-17"])


def test_same_person_follows_chains_and_circles(tmp_path):
    lay_out(tmp_path, dict.fromkeys(["a/x.edf", "b/x.edf", "c/x.edf"]))
    assert patients(tmp_path, same_person={"a": "b", "b": "c"}) == ["c", "c", "c"]
    assert patients(tmp_path, same_person={"a": "b", "b": "a"}) == ["a", "a", "c"]
    assert "no patient 'B'" in listed(tmp_path, same_person={"B": "a"}).warnings[0]


def test_a_patients_sessions_stay_together(tmp_path):
    files = dict.fromkeys(["p1/mon/x.edf", "p1/tue/x.edf", "p2/mon/x.edf"])
    lay_out(tmp_path / "lab", files | {"seizures.csv": HEADER + "p1/mon/x.edf,1,2"})
    assert patients(tmp_path) == patients(tmp_path / "lab") == ["p1", "p1", "p2"]
    assert patients(tmp_path / "lab/p1") == ["p1", "p1"]
    assert patients(tmp_path / "lab/p1/tue/x.edf") == ["p1"]
    assert patients(tmp_path / "lab/p2") == ["p2"]


def test_an_unrelated_table_above_changes_nothing(tmp_path):
    lay_out(tmp_path, {"seizures.csv": HEADER + "q/y.edf,1,2", "lab/p1/x.edf": None, "lab/p2/x.edf": None})
    assert (patients(tmp_path / "lab"), listed(tmp_path / "lab").warnings) == (["p1", "p2"], ())


def test_guessing_the_level_of_the_patients_is_said_aloud(tmp_path):
    lay_out(tmp_path, dict.fromkeys(["export/p1/x.edf", "export/p2/x.edf"]))
    assert patients(tmp_path) == ["p1", "p2"] and "each folder in export" in listed(tmp_path).warnings[0]


def test_one_file_lists_no_folder_and_opens_no_recording(tmp_path, monkeypatch):
    lay_out(tmp_path, {"p/a.edf": None, "seizures.csv": HEADER + "p/a.edf,1,2"})
    keys, read = set(), Store.read
    monkeypatch.delattr(Store, "list")
    monkeypatch.setattr(Store, "read", lambda store, key: keys.add(key.split("/")[-1]) or read(store, key))
    assert listed(tmp_path / "p/a.edf").recordings[0].seizures == ((1, 2),)
    assert keys == {"seizures.csv"}


def test_the_fingerprint_covers_just_what_bears_on_the_recording(tmp_path):
    def prints(root=tmp_path / "a", **settings):
        return [recording.fingerprint(Source(**settings)) for recording in listed(root, **settings).recordings]

    def changed(**settings):
        return [old != new for old, new in zip(before, prints(**settings), strict=True)]

    lay_out(tmp_path / "a", {"p/x.edf": None, "q/y.edf": None, "seizures.csv": HEADER + "p/x.edf,1,2"})
    before = prints()
    assert prints(shutil.copytree(tmp_path / "a", tmp_path / "b"), patients=["p", "q"], profile="x") == before
    assert (
        changed(all_reviewed=True) == changed(seizure_texts=["fit"]) == changed(same_person={"q": "p"}) == [False, True]
    )
    assert changed(max_missing=0.5) == [True, True]
    lay_out(tmp_path / "a", {"seizures.csv": HEADER + "p/x.edf,1,3"})
    assert changed() == [True, False]
    lay_out(tmp_path / "a", {"seizures.csv": HEADER + "\n\np/x.edf,1,2", "q/y.edf": "new"})
    assert changed() == [False, True]


def test_bonn(tmp_path):
    text = "".join(f"{value}\r\n" for value in range(4097))
    lay_out(tmp_path, {"S/S001.txt": text, "N/N001.TXT": text, "Z/Z001.txt": "1\n2\n", "README.txt": ""})
    assert (listed(tmp_path).layout, patients(tmp_path)) == ("bonn", ["unknown"] * 3)
    signal = opened(tmp_path / "S")
    assert (signal.rate, signal.channels, signal.seizures) == (173.61, ("EEG",), ((0, 4096 / 173.61),))
    np.testing.assert_array_equal(whole(signal), [np.arange(4096)])
    assert opened(tmp_path / "N").seizures == ()
    with pytest.raises(BadRecording, match="2 of 4096"):
        opened(tmp_path / "Z")


def test_nsc_nd(tmp_path):
    for name in ("ictal", "interictal"):
        savemat(tmp_path / f"{name}1.mat", {name: np.arange(1024.0)[:, None]})
    assert (opened(tmp_path / "ictal1.mat").seizures, opened(tmp_path / "interictal1.mat").seizures) == (
        ((0, 5.12),),
        (),
    )
    np.testing.assert_array_equal(opened(tmp_path / "ictal1.mat").read(0, 5, 8), [[5, 6, 7]])
    with pytest.raises(BadRecording, match="MATLAB"):
        opened(lay_out(tmp_path, {"preictal1.mat": "junk"}) / "preictal1.mat")


def test_checksums(tmp_path):
    root = lay_out(tmp_path / "1.0", {"p/a.edf": "a", "p/b.edf": "b", "q/c.edf": "c"})
    with pytest.raises(IctalError, match="no SHA256SUMS"):
        verify_checksums(listed(root))
    sums = "".join(
        f"{hashlib.sha256(name[2].encode()).hexdigest()}  {name}\n" for name in ("p/a.edf", "p/b.edf", "q/c.edf")
    )
    assert verify_checksums(listed(lay_out(root, {"SHA256SUMS.txt": sums}))) == []
    lay_out(root, {"p/b.edf": "B", "q/d.edf": "d", "SHA256SUMS.txt": f"{sums}{'0' * 64} ../x\n"})
    (root / "q/c.edf").unlink()

    def named(corpus):
        return [problem.split(":")[0] for problem in verify_checksums(corpus)[1:]]

    assert "line 4" in verify_checksums(listed(root))[0]
    assert named(listed(root)) == ["p/b.edf", "q/c.edf", "q/d.edf"]
    assert named(listed(tmp_path)) == ["1.0/p/b.edf", "1.0/q/c.edf", "1.0/q/d.edf"]
    assert named(listed(root, patients=["p"])) == ["p/b.edf"]
    assert (named(listed(root / "p")), named(listed(root / "p/a.edf"))) == (["b.edf"], [])


def test_importing_loads_nothing_heavy():
    code = "import sys, ictal.corpus; print({'torch', 'ray', 'scipy', 'numba', 's3fs'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
