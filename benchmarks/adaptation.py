"""`adapt` on a patient whose artefact recurs, and at a hospital that the starting model never saw: docs/review.md."""

import itertools
import logging
from collections import Counter
from pathlib import Path

import edfio
import numpy as np

import ictal
from benchmarks import recurring

# chb01, 02, 05, 06, 08, 09, 12 and 15 were used to develop the method, and so are left out.
WARDS = {
    "siena-excerpt": ("chbmit-excerpt", None),
    "chbmit-excerpt": ("siena-excerpt", [f"chb{number:02}" for number in (4, 11, 13, 16, 17, 18, 22, 23)]),
}
GUIDED_THE_PENALTY = ("sub-PN00", "sub-PN09", "sub-PN14")


def starting_model(data: Path, corpus: str, out: Path) -> str:
    """`default` was trained on both hospitals, so train its recipe on one of them and the seizure-free EEG."""
    config = ictal.Config.load("rhythm", {"source.corpora": [corpus, "seizure-free"]})
    ictal.extract(data, out, config)
    return ictal.train(out, config)["rhythm"]


def summed(name: str, held_out: list[dict]) -> dict[str, float]:
    results = {f"{name}: {key}": sum(result[key] for result in held_out) for key in ("seizures", "background_hours")}
    for which in ("before", "after"):
        for key, total in (("seizures_found", sum), ("false_alarms", sum), ("auroc", np.mean)):
            results[f"{name}: {key}, {which}"] = total([result[which][key] for result in held_out])
    return results


def at_a_new_hospital(data: Path, out: Path) -> dict[str, float]:
    results = {}
    for ward, (other, patients) in WARDS.items():
        model, source = starting_model(Path(data), other, Path(out, other)), Path(data, ward)
        rows = ictal.inspect(source, ictal.Config.load(overrides={"source.patients": patients}))["recordings"]
        names = sorted({row["patient"] for row in rows})
        whole, *by_patient = (
            ictal.adapt(model, source, Path(out, "adapted", ward, str(at)), overrides={"source.patients": group})
            for at, group in enumerate([names, *([name] for name in names)])
        )
        measured = [result["held_out"] for result in by_patient if result["held_out"]]
        results |= summed(f"{ward}, each of {len(measured)} patients", measured)
        results |= summed(f"{ward}, a ward of {len(names)}", [whole["held_out"]])
        # The excerpts have too little background for a false alarm, so look for those in other people's.
        for which, version in (("before", model), ("after", whole["model"])):
            marks = ictal.detect(version, Path(data, "seizure-free"), Path(out, "quiet", ward, which))
            results[f"{ward}, a ward: alarms in the seizure-free EEG, {which}"] = sum(
                map(len, marks["events"].values())
            )
    return results


def write_labelled(folder: Path, electrodes: list[str], recordings: list[tuple[np.ndarray, float]]) -> None:
    """Write recordings with labels as after a finished review: each seizure is labelled, and the rest is background."""
    (folder / "patient").mkdir(parents=True)
    rows = ["recording,start_s,end_s"]
    for number, (samples, onset_s) in enumerate(recordings):
        signals = [
            edfio.EdfSignal(row, recurring.RATE, label=name, physical_dimension="uV")
            for row, name in zip(samples, electrodes, strict=True)
        ]
        edfio.Edf(signals).write(folder / f"patient/{number}.edf")
        rows.append(f"patient/{number}.edf,{onset_s},{samples.shape[1] / recurring.RATE}")
    (folder / "seizures.csv").write_text("\n".join(rows) + "\n")


def marked(model: str, electrodes: list[str], samples: np.ndarray, onset_s: float) -> tuple[int, bool]:
    """The alarms that end before the seizure, and whether one overlaps it."""
    events = ictal.detect_signal(samples, recurring.RATE, electrodes, model=model).events
    return sum(event["end_s"] <= onset_s for event in events), any(event["end_s"] > onset_s for event in events)


def one_patient(
    model: str, kind: str, clips: list[recurring.Clip], noises: list[dict], out: Path, seed: int
) -> Counter:
    """Adapts on each half of the patient's recordings in turn, and counts on the other. They share no EEG or noise."""
    rng, electrodes, counts = np.random.default_rng(seed), clips[0].electrodes, Counter()
    halves = clips[: len(clips) // 2], clips[len(clips) // 2 :]
    plain, covered = (
        [[make(kind, clip, noise, rng) for clip in half] for half, noise in zip(halves, noises, strict=True)]
        for make in (recurring.recording, recurring.covered_seizure)
    )
    for learnt, tested in ((0, 1), (1, 0)):
        write_labelled(out / f"recordings-{learnt}", electrodes, plain[learnt])
        adapted = ictal.adapt(model, out / f"recordings-{learnt}", out / f"model-{learnt}")["model"]
        for which, version in (("before", model), ("after", adapted)):
            for recording, under_artefact in zip(plain[tested], covered[tested], strict=True):
                alarms, detected = marked(version, electrodes, *recording)
                counts[f"alarms, {which}"] += alarms
                counts[f"seizures found, {which}"] += detected
                counts[f"seizures found under the artefact, {which}"] += marked(version, electrodes, *under_artefact)[1]
    return counts


def on_a_recurring_artefact(data: Path, out: Path, model: str) -> dict[str, float]:
    clips = recurring.clips_of(data / "siena-excerpt")
    noises = [recurring.noise_of(data / "noise", half) for half in range(2)]
    patients = sorted({clip.patient for clip in clips})
    results = Counter({"for each artefact: seizures": len(clips)})
    results["for each artefact: seizures set aside"] = sum(clip.patient not in GUIDED_THE_PENALTY for clip in clips)
    results["for each artefact: occurrences"] = len(clips) * recurring.OCCURRENCES
    for seed, (kind, patient) in enumerate(itertools.product(recurring.FIELDS, patients)):
        of_patient = [clip for clip in clips if clip.patient == patient]
        counts = one_patient(model, kind, of_patient, noises, out / kind / patient, seed)
        results.update({f"{kind}: {what}": count for what, count in counts.items()})
        if patient not in GUIDED_THE_PENALTY:
            results.update({f"all five, in the patients set aside: {what}": count for what, count in counts.items()})
    return results


def measure(data: str, out: str, part: str = "artefact", model: str = "default") -> dict[str, float]:
    logging.disable(logging.WARNING)
    if part == "artefact":
        return on_a_recurring_artefact(Path(data), Path(out), model)
    if part == "hospital":
        return at_a_new_hospital(Path(data), Path(out))
    raise SystemExit(f"the part is {part!r}; it must be artefact or hospital")
