"""What the reader refuses, before it allocates anything for it."""

from ..support.errors import InputError

MAX_METADATA_BYTES = 16 * 2**20
MAX_METADATA_DEPTH = 64
MAX_METADATA_OBJECTS = 200_000
MAX_CHANNELS = 1024
MAX_FILES = 256
MAX_FILE_META_SEGMENTS = 200_000
MAX_STREAM_SAMPLES = 2**53
MAX_ARCHIVE_MEMBERS = 4096
FREE_ARCHIVE_BYTES = 2**30
MAX_ARCHIVE_EXPANSION = 200
"""Times its own size to which a file may unpack, beyond the free bytes."""
MAX_PACKING_DEPTH = 3
"""Archives and compression inside one another."""
MAX_LOADED_BYTES = 2**32
"""Of a MATLAB v5 file, which is loaded whole."""
MAX_PIECE_BYTES = 2**28
"""Of an HDF5 chunk, or of text that has a channel on each line."""
MAX_VARIABLES = 4096


def check_metadata_size(name: str, size: int) -> None:
    if size > MAX_METADATA_BYTES:
        raise InputError(f"{name}: {size} bytes of metadata; the limit is {MAX_METADATA_BYTES}")
