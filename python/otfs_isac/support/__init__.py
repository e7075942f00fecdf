"""What every layer uses: errors, files, messages and lazy exports."""
