"""Finding recordings and their labels, and reading them as bipolar microvolts."""

from ictal.corpus.checksums import verify_checksums
from ictal.corpus.corpora import corpus_store, list_corpus
from ictal.corpus.recording import Corpus, Recording, Span
from ictal.corpus.signals.signal import Signal, open_signal

__all__ = ["Corpus", "Recording", "Signal", "Span", "corpus_store", "list_corpus", "open_signal", "verify_checksums"]
