"""The same reading from a real S3 server on loopback."""

import hashlib

import numpy as np
import pytest

from ictal.config import Source
from ictal.corpus import list_corpus, open_signal, verify_checksums
from ictal.errors import BadRecording, IctalError
from tests.corpus.files import PAIRS, opened, whole, write

pytest_plugins = ["tests.s3"]


def test_a_bucket_reads_like_a_folder(bucket, tmp_path):
    path, key = write(tmp_path / "a.edf"), "p 1/nuit+é.edf"
    bucket.write(f"lab/{key}", path.read_bytes())
    bucket.write("lab/seizures.csv", f"recording,start_s,end_s\n{key},1,2")
    bucket.write("lab/SHA256SUMS.txt", f"{hashlib.sha256(path.read_bytes()).hexdigest()} {key}")
    bucket.write("lab/out/x.edf", b"")
    for prefix in ("", "lab", "lab/p 1", f"lab/{key}"):
        corpus = list_corpus(bucket.child(prefix), Source(), bucket.child("lab/out"))
        (recording,) = corpus.recordings
        signal = open_signal(recording, PAIRS, Source())
        assert (recording.patient, signal.seizures, verify_checksums(corpus)) == ("p 1", ((1, 2),), [])
        np.testing.assert_array_equal(signal.read(0, 300, 900), whole(opened(path))[:, 300:900])
    with pytest.raises(IctalError, match="no object has this prefix"):
        list_corpus(bucket.child("la"), Source())
    bucket.delete([f"lab/{key}"])
    with pytest.raises(BadRecording, match="gone"):
        whole(signal)
