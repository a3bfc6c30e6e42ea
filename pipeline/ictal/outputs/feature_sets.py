"""Finding the folder of features for a config, and checking that it is up to date with SOURCE."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ictal.config import Config
from ictal.config.registry import code_digest
from ictal.config.source import LATER
from ictal.errors import Damaged, IctalError
from ictal.features.bands import BandFeatures
from ictal.outputs.catalog import Catalog, Entry, of_patients, parquet_key
from ictal.outputs.damage import Damage, find_damage
from ictal.outputs.documents import SelfChecked
from ictal.outputs.parquet import opened
from ictal.progress import some
from ictal.storage import Store, fingerprint

# Raise it when the same settings start to give other values: stored features are then made again, in a new folder.
VALUES_VERSION = 1
LISTING = "source.json"
AGAIN = "run `ictal extract SOURCE OUT` with the same --config and --set"


@dataclass(frozen=True)
class FeatureSet:
    out: Store
    name: str
    config: Config  # the settings that it is extracted with; it may have more bands than were asked for
    catalog: Catalog | None  # None if it is absent or damaged

    @property
    def folder(self) -> Store:
        return self.out.child(self.folder_key)

    @property
    def folder_key(self) -> str:
        return f"features/{self.name}"

    @property
    def catalog_key(self) -> str:
        return f"catalog/{self.name}.json"

    def damage(self, entries: Iterable[Entry]) -> Damage:
        """Among these recordings' files."""
        owners = {f"{self.folder_key}/{parquet_key(entry.recording)}": entry for entry in entries if not entry.skipped}
        expected = {key: entry.hashes.get(key, entry) for key, entry in owners.items()}
        return find_damage(self.out, expected, self.out.walk(self.folder_key))


class Listing(SelfChecked):
    """`source.json`: the recordings that the latest extraction found in SOURCE, for any feature set."""

    ADVICE = AGAIN
    url: str
    endpoint_url: str | None
    profile: str | None
    settings: dict[str, object]
    recordings: dict[str, tuple[str, str, str, str]]  # an entry's `patient`, `case`, `stamp` and `listed`

    @property
    def source(self) -> Store:
        return Store.at(self.url, self.endpoint_url, self.profile)


def reading_settings(config: Config) -> dict[str, object]:
    """The settings that affect the labels, and which recordings are usable."""
    access = {"endpoint_url": True, "profile": True}
    # Without corpora, the settings are those of format 1, whose folders of features are named after them.
    corpora = {"__all__": access} if config.source.corpora else True
    left_out: dict[str, Any] = {"patients": True, "corpora": corpora, **access}
    left_out |= dict.fromkeys({*LATER} - {*config.source.changed(*LATER)}, True)
    return config.source.model_dump(mode="json", exclude=left_out)


def feature_settings(config: Config) -> dict[str, Any]:
    return {
        "version": code_digest(config.features) or VALUES_VERSION,
        "channels": list(config.channels),
        "bands": [[name, *edges] for name, edges in config.band_limits.items()],
        "features": config.features.model_dump(mode="json"),
        "source": reading_settings(config),
    }


def stored_sets(out: Store) -> list[str]:
    """Those that have a catalog or a file."""
    keys = (file.key for file in out.walk("catalog"))
    listed = {key.removeprefix("catalog/").removesuffix(".json") for key in keys if key.endswith(".json")}
    paths = (file.key.split("/") for file in out.walk("features") if file.key.endswith(".parquet"))
    return sorted(listed | {path[1] for path in paths if len(path) > 2 and re.fullmatch(r".+-[0-9a-f]{8}", path[1])})


def find_set(out: Store, config: Config) -> FeatureSet:
    """The set made with these settings, or one that has these bands among others; else a new one, with no catalog."""
    name = _set_name(config)
    exact = Catalog.read_sound(out, f"catalog/{name}.json")
    if exact is None and isinstance(config.features, BandFeatures) and name not in (others := stored_sets(out)):
        for other in others:
            catalog = Catalog.read_sound(out, f"catalog/{other}.json")
            bands = catalog.settings.get("bands", ()) if catalog else _bands_in_footer(out, other)
            edges = {band: (low, high) for band, low, high in bands}
            if edges and edges.items() >= config.band_limits.items():
                with_its_bands = config.model_copy(update={"bands": (*edges,), "band_edges": edges})
                if _set_name(with_its_bands) == other:
                    return FeatureSet(out, other, with_its_bands, catalog)
    return FeatureSet(out, name, config, exact)


def _set_name(config: Config) -> str:
    return f"{config.features.kind}-{fingerprint(feature_settings(config))[:8]}"


def _bands_in_footer(out: Store, name: str) -> list[list[Any]]:
    for file in out.walk(f"features/{name}"):
        with contextlib.suppress(Damaged), opened(out, file.key) as (_, metadata):
            return [[band, *edges] for band, edges in metadata.get("bands", {}).items()]
    return []


def read_listing(out: Store) -> Listing | None:
    return Listing.read(out, LISTING)


def listing_from_catalogs(out: Store) -> list[Entry]:
    """What stands in for a lost listing: the recordings of every set."""
    catalogs = (Catalog.read_sound(out, f"catalog/{name}.json") for name in stored_sets(out))
    return [entry for catalog in catalogs if catalog for entry in catalog.entries.values()]


def listed_entries(listing: Listing | None) -> list[Entry]:
    rows = listing.recordings.items() if listing else ()
    return [Entry(name, patient, "", stamp, listed, "", case) for name, (patient, case, stamp, listed) in rows]


def write_listing(out: Store, source: Store, config: Config, listed: Sequence[Entry]) -> None:
    before = Listing.read_sound(out, LISTING)
    earlier = listed_entries(before) if before else listing_from_catalogs(out)
    relisted = {entry.recording for entry in of_patients(earlier, config.source.patients)}
    entries = [*(entry for entry in earlier if entry.recording not in relisted), *listed]
    listing = Listing(
        url=source.url,
        endpoint_url=config.source.endpoint_url,
        profile=config.source.profile,
        settings=reading_settings(config),
        recordings={entry.recording: (entry.patient, entry.case, entry.stamp, entry.listed) for entry in entries},
    )
    if before is None or listing.to_json() != before.to_json():
        listing.write(out, LISTING)


def behind(features: FeatureSet, config: Config) -> list[str]:
    """Recordings that are new or changed in the latest listing of SOURCE, compared with this set."""
    listing = read_listing(features.out)
    known = features.catalog.entries if features.catalog else {}
    comparable = listing is not None and listing.settings == reading_settings(config)
    return [
        listed.recording
        for listed in of_patients(listed_entries(listing), config.source.patients)
        if (entry := known.get(listed.recording)) is None
        or not comparable  # a listing with other source settings does not show that these labels are current
        or entry.listed != listed.listed
    ]


def current_entries(features: FeatureSet, config: Config) -> list[Entry]:
    """The recordings that a run with these settings covers, the skipped ones too."""
    if features.catalog is None:
        Catalog.read(features.out, features.catalog_key)  # raises if it is damaged
        if next(features.folder.walk(), None):
            raise Damaged(f"{features.out.path(features.catalog_key)} is missing; {AGAIN}")
        raise IctalError(f"{features.out.url} has no features for these settings; {AGAIN}")
    if read_listing(features.out) is None:
        raise Damaged(f"{features.out.path(LISTING)} is missing; {AGAIN}")
    if late := behind(features, config):
        raise IctalError(f"{features.folder.url} is out of date for {some(late)}; {AGAIN}")
    listed = {entry.recording for entry in listed_entries(read_listing(features.out))}
    entries = (entry for name, entry in sorted(features.catalog.entries.items()) if name in listed)
    return of_patients(entries, config.source.patients)
