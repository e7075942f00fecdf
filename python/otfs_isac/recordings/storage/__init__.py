"""Where bytes are kept: files, archives, compressed streams, pipes and temporary space."""
