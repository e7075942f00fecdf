"""The live display."""

import os

# Left to itself, pyqtgraph prefers Qt 6, which cannot share a process with Companion's Qt 5.
os.environ.setdefault("PYQTGRAPH_QT_LIB", "PyQt5")
