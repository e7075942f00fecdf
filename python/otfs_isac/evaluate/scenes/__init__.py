"""The scenes and channels that every measurement draws on."""
