"""Write and delete whole files on any store. Raises `StoreError`, after any retries."""

import contextlib
import os
import uuid
from pathlib import Path

from transforms.storage import causes, uris
from transforms.storage.clients import OBJECT_STORES, locate
from transforms.storage.failures import with_retries

TEMPORARY_SUFFIX = ".tmp"


def write_bytes(uri: str, data: bytes, staging: str | None = None) -> None:
    """Write `uri` so that it appears whole or not at all, and make its folders.

    Where that takes a rename, the temporary file lies in the folder `staging`, or beside `uri`.
    """

    def attempt() -> None:
        file_system, path = locate(uri)
        if uris.protocol(uri) in OBJECT_STORES:
            file_system.pipe_file(path, data)
            return
        parent = path.rpartition("/")[0]
        folder = locate(staging)[1] if staging else parent
        temporary = f"{folder}/.{uuid.uuid4().hex}{TEMPORARY_SUFFIX}"
        for needed in {parent, folder}:
            file_system.makedirs(needed or "/", exist_ok=True)
        try:
            if uris.is_local(uri):
                _write_locally(Path(temporary), Path(path), data)
            else:
                file_system.pipe_file(temporary, data)
                file_system.mv(temporary, path)
        except Exception as error:
            with contextlib.suppress(Exception):
                file_system.rm_file(temporary)
            if isinstance(error, FileNotFoundError):  # another scan tidied up, so try again
                raise OSError("its folder or temporary file was removed") from None
            raise

    with_retries("write", uri, attempt, patient=True)


def _write_locally(temporary: Path, path: Path, data: bytes) -> None:
    with temporary.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave an empty file under the final name
    temporary.replace(path)


def delete(uri: str) -> None:
    """Delete the file `uri`, if it is still there."""

    def attempt() -> None:
        file_system, path = locate(uri)
        try:
            file_system.rm_file(path)
        except Exception as error:
            if not isinstance(error, FileNotFoundError) and causes.http_status(error) != 404:
                raise

    with_retries("delete", uri, attempt, patient=True)
