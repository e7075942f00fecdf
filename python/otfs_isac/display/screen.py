"""Whether a window can be opened. Qt itself would abort the process."""

import ctypes
import os

from ..support.errors import RunError


def require_screen() -> None:
    platform = os.environ.get("QT_QPA_PLATFORM", "xcb")
    if not (platform.startswith("xcb") or platform == "") or _x_server_answers():
        return
    if os.environ.get("WAYLAND_DISPLAY") and "QT_QPA_PLATFORM" not in os.environ:
        os.environ["QT_QPA_PLATFORM"] = "wayland"
        return
    display = os.environ.get("DISPLAY")
    problem = f"the display {display} does not answer" if display else "there is no display"
    raise RunError(f"{problem}. Add --no-gui, or run this on a desktop or through `ssh -X`.")


def _x_server_answers() -> bool:
    if not os.environ.get("DISPLAY"):
        return False
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # Qt will say what it lacks.
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    if xcb.xcb_connection_has_error(connection):
        xcb.xcb_disconnect(connection)
        return False
    return True  # It stays open: a server resets when its last client leaves.
