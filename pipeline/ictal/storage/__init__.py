"""Reading and writing files, local or on S3. Writes are atomic."""

from ictal.storage.files import BROKEN_LINK, PARTIAL, S3, File, concurrently
from ictal.storage.formats import check_format, fingerprint, json_text
from ictal.storage.store import Store

__all__ = ["BROKEN_LINK", "PARTIAL", "S3", "File", "Store", "check_format", "concurrently", "fingerprint", "json_text"]
