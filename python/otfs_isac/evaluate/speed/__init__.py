"""Speed and memory, each beside its baseline in the same run: `otfs-isac bench`."""
