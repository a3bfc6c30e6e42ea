"""The entry to the SzCORE benchmark: `python -m ictal.szcore [INPUT.edf OUTPUT.tsv]`.

Without arguments it reads /data/$INPUT and writes /output/$OUTPUT. It needs only szcore/requirements.txt.
"""

import os
import sys

from ictal.corpus import open_signal
from ictal.corpus.formats import SUFFIXES, suffix
from ictal.corpus.listing import unlabelled
from ictal.errors import IctalError
from ictal.features import highest_hz
from ictal.model.marking import mark
from ictal.model.model_card import read_card
from ictal.pretrained import DEFAULT, shipped_folder
from ictal.progress import printable
from ictal.scoring import events_tsv
from ictal.stays.sides import onset_of
from ictal.storage import Store


def _mark_file(edf: Store, tsv: Store) -> None:
    if suffix(tsv.name) in SUFFIXES:
        raise IctalError(f"its events would be written to {tsv.name}, which is a recording's name; give a .tsv file")
    card, recording = read_card(shipped_folder(DEFAULT), DEFAULT), unlabelled(edf.parent, edf.name)
    if recording is None:
        raise IctalError("there is no such file")
    # The benchmark counts a refusal as nothing found, so score the file however many channels it lacks.
    reading = card.config.source.model_copy(update={"max_missing": 1})
    signal = open_signal(recording, card.channels, reading, highest_hz(card.config))
    scored, events = mark(card, signal, card.rule)
    channels = [onset_of(signal, event.start_s, event.end_s).electrodes for event in events]
    for warning in scored.entry.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    tsv.parent.write(tsv.name, events_tsv(events, scored.entry.duration_s, scored.entry.start_time, channels))


def _main() -> None:
    named = (("data", os.environ.get("INPUT")), ("output", os.environ.get("OUTPUT")))
    paths = sys.argv[1:] or [f"/{folder}/{name}" for folder, name in named if name]
    if len(paths) != 2:
        sys.exit("error: set INPUT and OUTPUT, or give an EDF file and the events file to write")
    try:
        _mark_file(*map(Store.at, paths))
    except IctalError as error:
        sys.exit(printable(f"error: {paths[0]}: {error}"))


if __name__ == "__main__":
    _main()
