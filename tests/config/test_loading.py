import re
from pathlib import Path

import pytest

from ictal import Config, IctalError
from ictal.config.loading import flatten, presets, to_yaml, with_row

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("preset", sorted(presets()))
def test_a_resolved_config_repeats_the_run(preset, tmp_path):
    config = Config.load(preset, ["seed=3"])
    (tmp_path / "config.yaml").write_text(to_yaml(config))
    assert Config.load(tmp_path / "config.yaml").model_dump() == config.model_dump()
    assert config.name == preset


def test_every_setting_is_documented_and_used():
    manual = (ROOT / "docs/settings.md").read_text()
    source = "".join(path.read_text() for path in (ROOT / "pipeline").rglob("*.py"))
    for key in {key for preset in presets() for key in flatten(Config.load(preset).model_dump())} - {"format"}:
        assert f"`{key}`" in manual, key
        assert re.search(rf"\.{key.rpartition('.')[2]}\b", source), key


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("train.epoch=3", "nearest is train.epochs"),
        ("epochs=3", "nearest is train.epochs"),
        ("model.hiden=3", "nearest is model.hidden"),
        ("train.epochs=0", "train.epochs is 0"),
        ("protocol=loo", "leave-one-patient-out"),
        ("bands=[gamma]", "'gamma' is unknown"),
        ("bands=[100-200]", "128 Hz"),
        ("name=../up", "names a folder"),
        ("seed", "key=value"),
        ("seed=2024-13-45", "not valid YAML"),
        ("bands=[alpha", "not valid YAML"),
        ("model.kind=pyramid-gcn", "model.layers does not go with this model.kind"),
        ("features.kind=emd", "needs features.kind bands"),
        ("source.endpoint_url=http://me:secret@host", "no credentials"),
        ("search=[{features.window_s: 8}]", "cannot be searched"),
        ("train.learning_rate={low: 1, high: 0.1}", "low must be below high"),
        ("train.learning_rate={low: 0.1, high: 1, scale: log}", "a range has low, high and log"),
        ("train.epochs={low: 0, high: 9}", "train.epochs is 0"),
        ("train.workers={low: 1, high: 4}", "cannot be searched"),
        ("format=2", "upgrade ictal"),
    ],
)
def test_a_mistake_is_named(override, message):
    with pytest.raises(IctalError, match=re.escape(message)) as caught:
        Config.load("band-gcn", [override])
    assert "secret" not in str(caught.value)


def test_lists_of_hyperparameters_become_a_grid():
    config = Config.load("band-gcn", ["model.hidden=[8,16]", "train.learning_rate=[1e-2,1e-3]"])
    candidates = [with_row(config, row) for row in config.search]
    assert {(c.model.hidden, c.train.learning_rate) for c in candidates} == {
        (h, r) for h in (8, 16) for r in (0.01, 0.001)
    }
    assert Config.load(config, ["model.hidden=4"]).search == (
        {"train.learning_rate": 0.01},
        {"train.learning_rate": 0.001},
    )


def test_a_range_takes_its_settings_type_and_outlives_a_round_trip(tmp_path):
    config = Config.load("band-gcn", ["model.hidden={low: 8, high: 64}", "train.weight_decay={low: 0, high: 1}"])
    (tmp_path / "config.yaml").write_text(to_yaml(config))
    ranges = Config.load(tmp_path / "config.yaml").tune.ranges
    assert [repr(ranges[key].high) for key in ("model.hidden", "train.weight_decay")] == ["64", "1.0"]
    assert list(Config.load(config, ["model.hidden=4"]).tune.ranges) == ["train.weight_decay"]


def test_users_name_their_own_bands():
    assert Config.load("band-gcn", ["bands=[alpha,18-20]"]).band_limits == {"alpha": (8, 13), "18-20": (18, 20)}
    assert Config.load("band-gcn", ["bands={gamma: [30, 40]}"]).band_limits == {"gamma": (30, 40)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_typed_file_keeps_names_as_text(tmp_path, encoding):
    text = "preset: fusion\r\ntrain.epochs: 2\r\nsource:\r\n  patients: [010, no, Müller]\r\n"
    (tmp_path / "my run.yaml").write_bytes(text.encode(encoding))
    config = Config.load(tmp_path / "my run.yaml")
    assert (config.name, config.model.kind, config.train.epochs) == ("my-run", "fusion", 2)
    assert config.source.patients == ("010", "no", "Müller")


def test_a_key_given_twice_is_refused(tmp_path):
    (tmp_path / "twice.yaml").write_text("seed: 1\nfolds: 3\nseed: 2\n")
    with pytest.raises(IctalError, match=r"twice\.yaml, line 3.*seed is given twice"):
        Config.load(tmp_path / "twice.yaml")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("bands: " + "[" * 1000 + "]" * 1000, "20 levels"),
        ("bands: &a [*a]", "20 levels"),
        ("a." * 400 + "a: 1", "20 levels"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)), "50000 values"),
    ],
    ids=["brackets", "itself", "dots", "aliases"],
)
def test_yaml_without_bounds_is_refused_with_the_limit(tmp_path, text, limit):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(IctalError, match=limit):
        Config.load(tmp_path / "c.yaml")
    with pytest.raises(IctalError, match="20 levels"):
        Config.load(overrides=["bands=" + "[" * 1000])
