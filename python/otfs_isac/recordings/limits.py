"""What the reader refuses, before it allocates anything for it."""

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
"""Times its own size to which a compressed archive may unpack, beyond the free bytes."""
