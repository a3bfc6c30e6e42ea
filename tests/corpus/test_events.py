"""The one reading of event texts: as EDF+ annotations, as BIDS events, and as BrainVision markers."""

import pytest

from ictal.config import Source
from ictal.corpus.labels.event_texts import Meaning, Wording, meaning
from tests.corpus.files import PAIRS, lay_out, opened, write
from tests.corpus.other_formats import brainvision

TEXTS = {
    Meaning.SEIZURE: [
        *("Seizures", "Seizure #2", "seizure no. 3", "SZ2", "2nd seizure", "focal non-motor seizure", "FocalSeizure"),
        *("non-convulsive seizure", "seizure without clinical signs", "generalised tonic-clonic seizure", "ictal"),
        *("seizure@@EEG T3-REF", "Seizure T3-T5", "sz_gen_m_tonicClonic", "sz_foc_f2b", "Comment/Seizure", "ＳＺ"),
        *("left temporal seizure", "seizure_activity", "SZ EVENT # (EEG SZ)", "subclinical seizure", "seizure (L)"),
    ],
    Meaning.START: ["SeizureStart", "szonset", "sz_onset", "Start of seizure 2", "eeg sz start", "SEIZURE_BEGIN"],
    Meaning.END: ["seizureend", "sz offset", "sz_end", "Z SEIZURE OVER", "Z ELECTROGRAPHIC END", "EndOfSeizure"],
    Meaning.BUTTON: ["SZ EVENT # (PB SZ)", "seizure button"],
    Meaning.UNCLEAR: [
        *("seizure?", "possible seizure", "not sure if seizure", "seizure not confirmed", "cannot rule out seizure"),
        *("siezure", "Anfall", "Krampfanfall", "crise", "GTCS", "convulsion", "status epilepticus", "癫痫发作"),
        *("sz_possible", "seizure-like", "no spikes but seizure", "seizure detected (0.93)", "absence"),
    ],
    Meaning.NOTHING: [
        *("no seizure", "No Seizures", "not a seizure", "no clinical seizure", "no evidence of seizure", "non-seizure"),
        *("seizure-free", "seizure_free", "postictal", "post-ictal slowing", "interictal spikes", "pre-seizure", ""),
        *("nonseizure", "non-epileptic seizure", "anti-seizure medication", "kein Anfall", "sleep onset", "EEG start"),
        *("Augen geöffnet", "Recording ends", "photic 10 Hz", "size", "benefit", "Fz loose", "Stimulus/S  1", "bckg"),
    ],
}


@pytest.mark.parametrize("expected", TEXTS)
def test_what_a_text_means(expected):
    meanings = {text: meaning(text, Wording.of(Source())) for text in TEXTS[expected]}
    assert meanings == dict.fromkeys(meanings, expected)


def in_edf(folder, notes):
    return write(folder / "p1/a.edf", PAIRS[:1], seconds=100, notes=notes)


def in_bids(folder, notes):
    rows = "".join(f"{onset}\t{lasts or 'n/a'}\t{text}\n" for onset, lasts, text in notes)
    lay_out(folder, {"sub-1/ieeg/sub-1_events.tsv": f"onset\tduration\ttrial_type\n{rows}"})
    return write(folder / "sub-1/ieeg/sub-1_ieeg.edf", PAIRS[:1], seconds=100)


def in_markers(folder, notes):
    return brainvision(folder / "p1/a", seconds=100, notes=notes)


ONE = ((20, 40),)
GERMAN = {"seizure_texts": ["Anfall", "Anfall Beginn", "Anfall Ende"]}
FINNISH = {"seizure_texts": ["kohtaus"], "start_texts": ["alkaa"], "end_texts": ["loppuu"]}


@pytest.mark.parametrize("form", [in_edf, in_bids, in_markers])
@pytest.mark.parametrize(
    ("notes", "settings", "expected"),
    [
        ([(20, 0, "sz onset"), (40, 0, "sz offset")], {}, ONE),
        ([(20, 0, "SeizureStart"), (40, 0, "SeizureEnd"), (40, 0, "postictal")], {}, ONE),
        ([(20, 0, "seizure on"), (30, 0, "lights off"), (40, 0, "SzOff")], {}, ONE),
        ([(20, 0, "seizure"), (40, 0, "seizure off")], {}, ONE),
        ([(20, 20, "seizure@@EEG T3-REF"), (20, 20, "seizure@@EEG T5-REF")], {}, ONE),
        ([(20, 0, "sz start@@T3"), (20, 0, "sz start@@T5"), (40, 0, "sz end@@T3"), (40, 0, "sz end@@T5")], {}, ONE),
        ([(5, 0, "SZ EVENT # (PB SZ)"), (20, 20, "Seizures")], {}, ONE),
        ([(20, 0, "SZ EVENT # (PB SZ)"), (40, 0, "Z ELECTROGRAPHIC END")], {}, ONE),
        ([(20, 0, "eeg sz start"), (28, 0, "clinical onset"), (33, 0, "clinical end"), (40, 0, "eeg sz end")], {}, ONE),
        (
            [(5, 10, "seizure"), (30, 20, "focal non-motor seizure"), (70, 9, "Seizure #3")],
            {},
            ((5, 15), (30, 50), (70, 79)),
        ),
        ([(20, 0, "Anfall Beginn"), (40, 0, "Anfall Ende")], GERMAN, ONE),
        ([(20, 0, "kohtaus alkaa"), (30, 0, "video loppuu"), (40, 0, "kohtaus loppuu")], FINNISH, ONE),
        ([(20, 0, "发作开始"), (40, 0, "发作结束")], {"seizure_texts": ["发作"]}, ONE),
        ([(20, 0, "onset"), (40, 0, "offset")], {"start_texts": ["onset"], "end_texts": ["offset"]}, ONE),
        ([(20, 0, "onset"), (40, 0, "offset")], {}, None),
        ([(20, 0, "Seizure")], {}, None),
        ([(20, 1 / 256, "Seizure")], {}, None),
        ([(2, 5, "seizure"), (20, 0, "seizure")], {}, None),
        ([(2, 5, "seizure"), (20, 9, "possible seizure")], {}, None),
        ([(2, 5, "seizure"), (20, 9, "Anfall")], {}, None),
        ([(20, 0, "sz onset"), (60, 0, "sz onset"), (70, 0, "sz offset")], {}, None),
        ([(20, 0, "seizure 1 start"), (70, 0, "seizure 2 end")], {}, None),
    ],
)
def test_every_form_reads_alike(tmp_path, form, notes, settings, expected):
    signal = opened(form(tmp_path, notes), PAIRS[:1], all_reviewed=True, **settings)
    assert signal.seizures == expected
    assert ["at 20 s" in warning for warning in signal.warnings] == [True] * (expected is None)
