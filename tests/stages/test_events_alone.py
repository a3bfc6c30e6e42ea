"""Events files with no recordings, as the reference and as the marks of `score`."""

import pytest

import ictal
from tests.corpus.files import lay_out

NAME = "sub-1/eeg/sub-1_run-1_events.tsv"


def tsv(text):
    return text.replace(" ", "\t").replace("+", " ").replace("|", "\n")


def reference(*rows):
    return tsv("|".join(["onset duration eventType recordingDuration", *(f"{row} 3600" for row in rows)]))


def found(folder, files):
    lay_out(folder, {f"in/{NAME}": reference("1000 60 sz"), f"marks/{NAME}": reference("1010 30 sz")} | files)
    result = ictal.score(folder / "in", folder / "marks")
    total = result["marks"]["marks"]["total"]
    return total["seizures"], total["seizures_found"], total["false_alarms"], " ".join(result["warnings"])


@pytest.mark.parametrize(
    "text",
    [
        "onset duration trial_type value|1010 30 seizure+detected 1",
        "onset duration trial_type|1010 0 sz+onset|1040 n/a sz+offset",
        "onset trial_type|1010 sz_on|1040 sz_off",
        "onset duration trial_type description|1010 30 n/a Focal+seizure|0 9 background n/a",
    ],
)
def test_what_is_a_seizure_among_labels_is_one_among_marks(tmp_path, text):
    assert found(tmp_path, {f"marks/{NAME}": tsv(text)}) == (1, 1, 0, "")


def test_a_start_with_no_end_is_named(tmp_path):
    *counts, warnings = found(tmp_path, {f"marks/{NAME}": tsv("onset duration trial_type|1010 0 sz+onset")})
    assert counts == [1, 0, 0] and "line 2" in warnings


def test_names_match_in_any_letter_case(tmp_path):
    lay_out(tmp_path, {f"in/{NAME}": reference("1000 60 sz"), f"marks/{NAME.upper()}": reference("1010 30 sz")})
    assert ictal.score(tmp_path / "in", tmp_path / "marks")["marks"]["marks"]["total"]["seizures_found"] == 1


@pytest.mark.parametrize("folder", ["derivatives/other", "sourcedata", ".git/old"])
def test_a_reference_is_listed_as_a_corpus_is(tmp_path, folder):
    files = {f"in/{folder}/{NAME}": reference("2000 60 sz"), f"in/{folder}/a.edf": None}
    assert found(tmp_path, files) == (1, 1, 0, "")


@pytest.mark.parametrize(("row", "cause"), [("1000 0 sz", "no duration"), ("4000 60 sz", "outside")])
def test_a_reference_that_cannot_be_right_is_not_taken_as_free_of_seizures(tmp_path, row, cause):
    with pytest.raises(ictal.IctalError, match=cause):
        found(tmp_path, {f"in/{NAME}": reference(row)})
