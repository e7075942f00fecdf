_OTFS_ISAC_COMPLETE=fish_source otfs-isac | source
