import os

# What the tests' time limits are multiplied by, for a build as slow as the sanitizers'.
PATIENCE = float(os.environ.get("OTFS_ISAC_TEST_PATIENCE", 1))
