"""Finding the folder of features for a config, and checking that it is up to date with SOURCE."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ictal.config import Config
from ictal.config.registry import code_digest
from ictal.config.source import LATER
from ictal.errors import IctalError
from ictal.features.bands import BandFeatures
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.documents import Document
from ictal.progress import some
from ictal.storage import Store, fingerprint

# Raise it when the same settings start to give other values: stored features are then made again, in a new folder.
VALUES_VERSION = 1
LISTING = "source.json"


@dataclass(frozen=True)
class FeatureSet:
    out: Store
    name: str
    config: Config  # the settings that it is extracted with; it may have more bands than were asked for
    catalog: Catalog | None

    @property
    def folder(self) -> Store:
        return self.out.child(f"features/{self.name}")

    @property
    def catalog_key(self) -> str:
        return f"catalog/{self.name}.json"


class Listing(Document):
    """`source.json`: the recordings that the latest extraction found in SOURCE, for any feature set."""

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
    keys = (file.key for file in out.list("catalog"))
    return [key.removeprefix("catalog/").removesuffix(".json") for key in keys if key.endswith(".json")]


def find_set(out: Store, config: Config) -> FeatureSet:
    """The set made with these settings, or one that has these bands among others; else a new one, with no catalog."""
    wanted = feature_settings(config)
    name = f"{config.features.kind}-{fingerprint(wanted)[:8]}"
    exact = Catalog.read(out, f"catalog/{name}.json")
    if exact is None and isinstance(config.features, BandFeatures):
        for other in stored_sets(out):
            catalog = Catalog.read(out, f"catalog/{other}.json")
            if catalog is None or catalog.settings | {"bands": []} != wanted | {"bands": []}:
                continue
            if all(band in catalog.settings["bands"] for band in wanted["bands"]):
                edges = {band: (low, high) for band, low, high in catalog.settings["bands"]}
                with_its_bands = config.model_copy(update={"bands": (*edges,), "band_edges": edges})
                return FeatureSet(out, other, with_its_bands, catalog)
    return FeatureSet(out, name, config, exact)


def read_listing(out: Store) -> Listing | None:
    return Listing.read(out, LISTING)


def listed_entries(listing: Listing | None) -> list[Entry]:
    rows = listing.recordings.items() if listing else ()
    return [Entry(name, patient, "", stamp, listed, "", case) for name, (patient, case, stamp, listed) in rows]


def write_listing(out: Store, source: Store, config: Config, listed: Sequence[Entry]) -> None:
    before = read_listing(out)
    earlier = listed_entries(before)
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
    again = "run `ictal extract SOURCE OUT` with the same --config and --set"
    if features.catalog is None:
        raise IctalError(f"{features.out.url} has no features for these settings; {again}")
    if late := behind(features, config):
        raise IctalError(f"{features.folder.url} is out of date for {some(late)}; {again}")
    listed = {entry.recording for entry in listed_entries(read_listing(features.out))}
    entries = (entry for name, entry in sorted(features.catalog.entries.items()) if name in listed)
    return of_patients(entries, config.source.patients)
