"""Zip archives, which .xlsx and .npz files are."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from armpace.errors import InputError
from armpace.io.text import require_size

MOST_MEMBERS = 10_000  # a workbook has about ten, and a few more for each sheet


@contextmanager
def unzipped(data: bytes, name: str, largest: int) -> Iterator[zipfile.ZipFile]:
    """An archive that unpacks to at most so many bytes. zipfile never gives more than a member declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(members := archive.infolist()) > MOST_MEMBERS:
                raise InputError(f"{name} holds more than {MOST_MEMBERS:,} files")
            if any(
                member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members
            ):
                raise InputError(f"{name} is compressed in a way that neither Excel nor NumPy uses")
            require_size(sum(member.file_size for member in members), largest, f"{name}, unpacked,")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:  # the last for a password
        raise InputError(f"{name} is damaged or cut short: {error}") from None
