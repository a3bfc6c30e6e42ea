"""Several corpora in one SOURCE."""

import re

import pytest

import ictal
from ictal import Config, IctalError
from ictal.config.loading import to_yaml
from tests.synthetic import write_lab, write_recording


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpora")
    for name in ("a", "b"):
        write_lab(folder / name, patients=2, seconds=120)
    write_recording(folder / "wearable/p1/night.edf", 20, channels=["F7-T7", "F8-T8"])
    return folder


def rows(source, *overrides):
    return {row["recording"]: row for row in ictal.inspect(source, Config.load(overrides=overrides))["recordings"]}


def test_patients_of_one_name_stay_apart_unless_they_are_said_to_be_one(source):
    listed_rows = rows(source, "source.corpora=[a,b]")
    assert {name: row["patient"] for name, row in listed_rows.items()} == {
        f"{corpus}/{name}/night1.edf": f"{corpus}/{name}" for corpus in "ab" for name in ("p1", "p2")
    }
    assert all(row["seizures"] for row in listed_rows.values())
    joined = rows(source, "source.corpora=[a,b]", "source.same_person={b/p1: a/p2}")
    assert joined["b/p1/night1.edf"]["patient"] == "a/p2"
    assert list(rows(source, "source.corpora=[a,b]", "source.patients=[a/p1, b/*2]")) == [
        "a/p1/night1.edf",
        "b/p2/night1.edf",
    ]


def test_each_has_its_own_place_and_settings(source, tmp_path):
    corpora = f"source.corpora={{one: {source / 'a'}, two: {source / 'wearable'}}}"
    assert "channels are missing" in rows(tmp_path, corpora)["two/p1/night.edf"]["skipped"]
    given = [
        "source.corpora.two={path: wearable, max_missing: 0.9, all_reviewed: true}",
        "source.corpora.a.patients=p2",
    ]
    listed_rows = rows(source, *given)
    assert (
        list(listed_rows) == ["a/p2/night1.edf", "two/p1/night.edf"]
        and listed_rows["two/p1/night.edf"]["seizures"] == []
    )
    config = Config.load(overrides=given)
    (tmp_path / "band-gcn.yaml").write_text(to_yaml(config))
    assert Config.load(tmp_path / "band-gcn.yaml").model_dump() == config.model_dump()


@pytest.mark.parametrize(
    ("corpora", "message"),
    [
        ("[a, c]", "corpus c: "),
        ("{x: a, y: a/p1}", "is in both x and y"),
        ("[a/p1]", "cannot name a corpus"),
        ("[a, A]", "letter case"),
        ("{a: {layuot: csv}}", "a corpus has path, layout"),
        ("a", "list folders of SOURCE"),
        ("{a: {endpoint_url: 'http://me:secret@host'}}", "no credentials"),
    ],
)
def test_a_mistake_is_named(source, corpora, message):
    with pytest.raises(IctalError, match=re.escape(message)) as caught:
        rows(source, f"source.corpora={corpora}")
    assert "secret" not in str(caught.value)
