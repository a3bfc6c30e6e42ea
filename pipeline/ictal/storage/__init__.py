"""All file I/O, local or on S3. Writes are whole or absent."""

from ictal.storage.files import BROKEN_LINK, PARTIAL, S3, File, concurrently
from ictal.storage.formats import check_format, fingerprint
from ictal.storage.store import Store

__all__ = ["BROKEN_LINK", "PARTIAL", "S3", "File", "Store", "check_format", "concurrently", "fingerprint"]
