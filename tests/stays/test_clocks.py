from datetime import datetime

import pytest

from ictal import IctalError
from ictal.outputs.catalog import Entry
from ictal.stays.chains import chains_of
from ictal.stays.clocks import Clock, clock_warnings, place

BERLIN = Clock.of("Europe/Berlin")


def entries(*starts, duration_s=3600, wiring="one"):
    timing = {"duration_s": duration_s, "spans": [(0, duration_s * 256)], "wiring": wiring}
    return [
        Entry(name, "bed", "", "", "", "model", started=start, **timing)
        for name, start in zip("abcdef", starts, strict=False)
    ]


def joined(files, clock=Clock()):  # noqa: B008
    return ["".join(link.entry.recording for link in chain) for chain in chains_of(files, clock)]


def warning(files, clock=Clock()):  # noqa: B008
    return " ".join(clock_warnings([place(files, clock)], clock))


def test_files_are_ordered_by_their_clocks_and_joined_over_midnight():
    files = entries("2025-01-01T00:00:00", "2024-12-31T23:00:00", "2025-01-01T01:00:01", "2025-01-01T02:00:01.500")
    assert joined(files) == ["ba", "cd"] and not warning(files)


@pytest.mark.parametrize(
    ("starts", "chains", "cause"),
    [
        (("2025-01-07T01:00", "2025-01-07T02:00", "2025-01-07T02:00"), ["a", "b", "c"], "2 recording(s) have the same"),
        (
            ("2025-01-07T01:00", "2025-01-07T02:00", "2025-01-07T02:59"),
            ["a", "b", "c"],
            "2 recording(s) have an overlap",
        ),
        (("1985-01-01T01:00", "1985-01-01T02:00"), ["a", "b"], "anonymised"),
        (("2000-01-01T01:00", "2000-01-01T02:00"), ["a", "b"], "anonymised"),
        (("2076-11-06T01:00", "2076-11-06T02:00"), ["a", "b"], "impossible"),
        (("2025-01-07T01:00", None, "2025-01-07T02:00"), ["ac", "b"], "no valid start time"),
    ],
)
def test_a_doubtful_clock_is_never_joined_and_is_named(starts, chains, cause):
    files = entries(*starts)
    assert joined(files) == chains and cause in warning(files) and "b" in warning(files).rpartition("(")[2]
    assert next(file for file in place(files, Clock()) if file.entry.recording == "b").start is None


def test_a_long_recording_puts_all_that_it_covers_in_doubt():
    (day,) = entries("2025-01-07T00:00", duration_s=86400)
    files = [day, *entries(None, "2025-01-07T05:00", "2025-01-07T09:00", "2025-01-08T00:00")[1:]]
    assert [file.entry.recording for file in place(files, Clock()) if file.start is None] == ["a", "b", "c"]


def test_other_signals_end_a_chain():
    files = [entries("2025-01-07T01:00")[0], entries(None, "2025-01-07T02:00", wiring="other")[1]]
    assert joined(files) == ["a", "b"] and "other signals" in warning(files)


def test_the_start_of_summer_time_is_a_gap_unless_the_zone_is_known():
    files = entries("2025-03-30T01:00", "2025-03-30T03:00")
    assert joined(files) == ["a", "b"] and "--timezone" in warning(files)
    assert joined(files, BERLIN) == ["ab"] and not warning(files, BERLIN)
    assert BERLIN.iso(place(files, BERLIN)[0].at(3610)) == "2025-03-30T03:00:10+02:00"
    assert "summer time skips" in warning(entries("2025-03-30T02:30", "2025-03-30T05:00"), BERLIN)


def test_the_end_of_summer_time_is_never_guessed():
    hourly = entries("2025-10-26T01:00", "2025-10-26T02:00", "2025-10-26T02:00", "2025-10-26T03:00")
    assert joined(hourly) == joined(hourly, BERLIN) == ["a", "d", "b", "c"] and "twice" in warning(hourly, BERLIN)
    long = entries("2025-10-26T00:00", "2025-10-26T07:00", duration_s=8 * 3600)
    assert joined(long) == ["a", "b"] and "--timezone" in warning(long) and joined(long, BERLIN) == ["ab"]
    midnight = BERLIN.seconds(datetime(2025, 10, 26))
    hours = [BERLIN.iso(BERLIN.hour_of(midnight + 3600 * count + 5))[11:] for count in (2, 3)]
    assert hours == ["02:00:00+02:00", "02:00:00+01:00"]
    island = Clock.of("Australia/Lord_Howe")
    assert island.iso(island.hour_after(island.seconds(datetime(2025, 4, 6, 1)))) == "2025-04-06T02:00:00+10:30"


def test_an_unknown_zone_is_a_message():
    for name in ("Mars/Olympus", "../etc", ""):
        with pytest.raises(IctalError, match="Europe/Berlin"):
            Clock.of(name)
