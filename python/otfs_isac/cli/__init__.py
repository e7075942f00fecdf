"""The otfs-isac command."""
