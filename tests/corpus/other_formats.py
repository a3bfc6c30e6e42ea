"""The same waves in formats other than EDF: by their own writers where there is one, else from their layouts."""

import struct
from datetime import UTC, datetime

import eeglabio.raw
import mne
import numpy as np
import pybv
from scipy.io import savemat

from tests.corpus.files import ELECTRODES, waves

NAMES = list(ELECTRODES)


def digital(seconds, rate, step=0.1):
    """In steps of 0.1 µV, (samples, electrodes)."""
    return np.rint(np.array(waves(NAMES, seconds, rate)).T / step).astype("<i2")


def brainvision(stem, seconds=20, rate=256, notes=((5, 4, "seizure"),)):
    events = [
        {"onset": round(onset * rate), "duration": round(lasts * rate) or 1, "description": text, "type": "Comment"}
        for onset, lasts, text in notes
    ]
    options = dict(sfreq=rate, ch_names=NAMES, fname_base=stem.name, folder_out=stem.parent, events=events or None)
    pybv.write_brainvision(data=digital(seconds, rate).T * 1e-7, **options)
    return stem.with_suffix(".vhdr")


def vectorized(stem, seconds=20, rate=256):
    header = brainvision(stem, seconds, rate)
    header.write_text(header.read_text().replace("=MULTIPLEXED", "=VECTORIZED"))
    digital(seconds, rate).T.astype("<f4").tofile(stem.with_suffix(".eeg"))
    return header


def eeglab(stem, seconds=20, rate=256):
    notes = [np.array(["seizure"]), np.array([5.0]), np.array([4.0])]
    eeglabio.raw.export_set(f"{stem}.set", digital(seconds, rate).T * 1e-7, rate, NAMES, annotations=notes)
    return stem.with_suffix(".set")


def eeglab_in_two(stem, seconds=20, rate=256):
    (digital(seconds, rate) / 10).astype("<f4").tofile(stem.with_suffix(".fdt"))
    places = np.array([(name,) for name in NAMES], [("labels", object)])
    event = {"type": "seizure", "latency": 5 * rate + 1, "duration": 4 * rate}
    sizes = {"nbchan": len(NAMES), "pnts": seconds * rate, "trials": 1, "srate": float(rate)}
    savemat(f"{stem}.set", {"EEG": {"data": f"{stem.name}.fdt", "chanlocs": places, "event": event} | sizes})
    return stem.with_suffix(".set")


def as_raw(seconds=20, rate=256):
    info = mne.create_info(NAMES, rate, "eeg")
    raw = mne.io.RawArray(digital(seconds, rate).T * 1e-7, info, first_samp=3 * rate, verbose="error")
    return raw.set_meas_date(datetime(2020, 2, 3, 23, 59, 47, tzinfo=UTC)).set_annotations(
        mne.Annotations(5, 4, "seizure")
    )


def fif(stem, seconds=20, rate=256):
    as_raw(seconds, rate).save(f"{stem}_raw.fif", split_size=(1 << 20) + 200_000, verbose="error")  # in several files
    return stem.with_name(f"{stem.name}_raw.fif")


def persyst(stem, seconds=20, rate=256):
    digital(seconds, rate).tofile(stem.with_suffix(".dat"))
    lines = ["[FileInfo]", "File=old name.dat", f"SamplingRate={rate}", "Calibration=0.1", "DataType=0"]
    lines += [f"WaveformCount={len(NAMES)}", "[ChannelMap]", *(f"{name}-Ref={i}" for i, name in enumerate(NAMES, 1))]
    lines += ["[Patient]", "Sex=", "Hand=", "BirthDate=-", "TestDate=2020.02.03", "TestTime=23:59:50"]
    stem.with_suffix(".lay").write_text("\n".join([*lines, "[Comments]", "5.0,4.0,0,100,seizure"]) + "\n")
    return stem.with_suffix(".lay")


def nicolet(stem, seconds=20, rate=256):
    digital(seconds, rate).tofile(stem.with_suffix(".data"))
    lines = ["start_ts=2020-02-03 23:59:50.000", f"num_samples={seconds * rate}", f"sample_freq={rate}"]
    lines += ["conversion_factor=0.1", f"num_channels={len(NAMES)}", f"elec_names=[{','.join(NAMES)}]"]
    stem.with_suffix(".head").write_text("\n".join(lines) + "\n")
    return stem.with_suffix(".data")


def nihon_kohden(stem, seconds=20, rate=256):
    """Its steps are not 0.1 µV, so it rounds otherwise. Its electrodes go by number."""
    order = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 FZ CZ PZ".split()
    head, block, version = bytearray(0x1800), bytearray(0x27 + 10 * len(NAMES)), b"EEG-1100A V01.00"
    head[:16], head[0x81:0x91], head[0x91], head[0x411], head[0x17FE] = version, version, 1, 1, 1
    struct.pack_into("<I", head, 0x92, 0x400)
    struct.pack_into("<I", head, 0x412, len(head))
    struct.pack_into("<HI", block, 0x1A, rate, 10 * seconds)
    block[0x26], block[0x27::10] = len(NAMES), bytes(map(order.index, NAMES))
    samples = np.pad(digital(seconds, rate, 6399.902 / 65535), ((0, 0), (0, 1))).view("<u2") ^ 0x8000
    stem.with_suffix(".EEG").write_bytes(head + block + samples.tobytes())
    return stem.with_suffix(".EEG")
