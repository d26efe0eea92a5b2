"""URIs and their credentials; listing, reading and writing on any store, with retries."""

from transforms.storage.causes import DENIED, MISSING, STORE_ERROR, HttpFailure
from transforms.storage.clients import OBJECT_STORES, locate
from transforms.storage.failures import StoreError, time_limit, translate, translating, with_retries
from transforms.storage.listing import File, Folder, exists
from transforms.storage.options import using_options
from transforms.storage.reading import open_file, read_bytes
from transforms.storage.writing import TEMPORARY_SUFFIX, delete, write_bytes

__all__ = [
    "DENIED", "MISSING", "OBJECT_STORES", "STORE_ERROR", "TEMPORARY_SUFFIX", "File", "Folder",
    "HttpFailure", "StoreError", "delete", "exists", "listing", "locate", "open_file", "options",
    "read_bytes", "time_limit", "translate", "translating", "uris", "using_options", "with_retries",
    "write_bytes", "zip_names",
]  # fmt: skip
