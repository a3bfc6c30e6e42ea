"""`train.start_from`: the weights that fine-tuning starts from, and which patients they have seen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ictal.config import Config
from ictal.corpus.patients import is_named
from ictal.errors import IctalError
from ictal.model.model_card import CARD, Card, find_card, read_card
from ictal.outputs.catalog import Entry, of_patients
from ictal.outputs.feature_sets import listing_from_catalogs
from ictal.outputs.recognition import was_trained_on
from ictal.progress import some
from ictal.storage import Store

SETTING = "train.start_from"
SUFFIX = ".safetensors"


@dataclass(frozen=True)
class Start:
    """What the starting weights have seen."""

    patients: frozenset[str]  # of this corpus
    recordings: frozenset[str]  # checksums: those in its card, and those of all recordings of `patients`
    all_patients: bool  # whether it is known that it has seen no other patient of this corpus
    all_recordings: bool  # whether `recordings` is complete, as far as anyone has said

    @property
    def notes(self) -> list[str]:
        seen = f"not tested, as the weights of {SETTING} have seen them: {', '.join(sorted(self.patients))}"
        doubt = (
            f"LEAKY: nothing says which patients the weights of {SETTING} have seen, so a tested one may not be new. "
            "Name them with --set 'train.start_seen=[a, b]', or give [] if there are none"
        )
        return [seen] * bool(self.patients) + [doubt] * (not self.all_patients)


def start_card(location: str) -> Card | None:
    """The card of a model folder, or of the folder that a weights file belongs to. None for any other such file."""
    try:
        if not location.endswith(SUFFIX):
            return find_card(location)
        if not (file := Store.at(location)).stat():
            raise IctalError(f"there is no file {file.url}")
        card = read_card(file.parent) if file.parent.stat(CARD) else None
    except IctalError as error:
        raise IctalError(f"{SETTING}: {error}") from None
    return card if card and card.weights == file.name else None


def read_start(config: Config, entries: Sequence[Entry]) -> Start | None:
    """`entries` are all recordings of the corpus: an unlabelled one also shows that its patient was seen."""
    if (location := config.train.start_from) is None:
        return None
    card, declared = start_card(location), config.train.start_seen
    if unknown := [name for name in declared or () if not of_patients(entries, [name])]:
        raise IctalError(f"train.start_seen: the corpus has no patient {some(unknown)}")
    recordings = card.trained_on if card else frozenset()
    names = _names_in_its_run(card) if card and declared is None else declared
    patients = {entry.patient for entry in entries if was_trained_on(entry, recordings)}
    patients |= {entry.patient for entry in entries if any(_may_be(entry, name, declared) for name in names or ())}
    recordings |= {entry.checksum or entry.digest for entry in entries if entry.patient in patients} - {""}
    complete = declared is not None or bool(card and not card.unknown_training)
    return Start(frozenset(patients), recordings, names is not None, complete)


def _may_be(entry: Entry, name: str, declared: Collection[str] | None) -> bool:
    if declared is not None:
        return is_named(name, entry.case, entry.patient)
    return _own_name(name) in (_own_name(entry.patient), _own_name(entry.case))


def _own_name(patient: str) -> str:
    """Without the corpus, which each run may name differently."""
    return patient.rpartition("/")[2].casefold()


def _names_in_its_run(card: Card) -> set[str] | None:
    """A card has no names, so another recording of one of its patients can only be known from the model's OUT.

    None if the model does not lie in OUT/runs/NAME/, or if that OUT does not account for all that it has seen.
    """
    runs = card.folder.parent.parent.parent
    if card.shipped or card.unknown_training or card.fine_tuned or runs.name != "runs":
        return None
    seen = [entry for entry in listing_from_catalogs(runs.parent) if was_trained_on(entry, card.trained_on)]
    if card.trained_on - {value for entry in seen for value in (entry.checksum, entry.digest)}:
        return None
    return {name for entry in seen for name in (entry.patient, entry.case) if name}
