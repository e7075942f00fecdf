"""Standard input and FIFOs, taken in as far as a reader needs them."""

import mmap
import os
import select
import shutil
import signal
import stat
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...support.errors import InputError

STANDARD_INPUT = "-"
KEPT_BYTES = 2**25
"""Of a stream's start, and behind the place that its reader has left."""
_READ_BYTES = 2**20
_PATIENCE_MS = 200
_MAX_UNASKED_BYTES = 2**30

_open_pipes: "weakref.WeakSet[Pipe]" = weakref.WeakSet()
_lock = threading.Lock()


class Pipe:
    """Byte n of the stream becomes byte n of a nameless temporary file.

    The writer is held back until its bytes are wanted, and the file's space is freed behind the
    reader, so an endless stream needs neither more memory nor more disk as it goes on.
    """

    def __init__(self, name: str, descriptor: int) -> None:
        self.name = name
        self.received = 0
        self.ended = self.stopped = self._is_interrupted = False
        self._descriptor = descriptor
        self._close = weakref.finalize(self, os.close, descriptor)
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lasts as we do
        self._room = shutil.disk_usage(tempfile.gettempdir()).free // 2
        self._wanted = self._released = 0
        self._freed = KEPT_BYTES
        _open_pipes.add(self)

    def fill(self, end: float) -> None:
        """Waits until `end` bytes have come, or the stream ends."""
        while self.received < end and not self.ended:
            with _lock:
                if self._is_interrupted:
                    self.stop()
                elif _readable([self], _PATIENCE_MS):
                    self._take()
                    self._wanted = self.received
                else:
                    self._take_from_any()

    def release(self, before: int) -> None:
        """The reader will not go back behind this byte."""
        self._released = before

    def has_forgotten(self, start: int, end: int) -> bool:
        return max(start, KEPT_BYTES) < min(end, self._freed)

    def stop(self) -> None:
        """Ends the stream where it is. Its writer gets SIGPIPE."""
        self.stopped |= not self.ended
        self.ended = True
        self._close()

    def _take_from_any(self) -> None:
        """One program may feed several pipes, and be stuck on another than the one waited for."""
        while True:
            others = [
                pipe
                for pipe in _open_pipes
                if not pipe.ended and pipe.received - pipe._wanted < _MAX_UNASKED_BYTES
            ]
            ready = _readable({self, *others}, _PATIENCE_MS)
            if not ready or self in ready or self._is_interrupted:
                return
            for pipe in ready:
                pipe._take()

    def _take(self) -> None:
        try:
            data = os.read(self._descriptor, _READ_BYTES)
        except BlockingIOError:
            return
        if not data:
            self.ended = True
            self._close()
        if self.received - self._freed > self._room:
            raise InputError(
                f"{self.name}: the stream has to be kept whole, and has filled half the free "
                f"space of {tempfile.gettempdir()}; end it sooner, or set TMPDIR"
            )
        rest = memoryview(data)
        while rest:
            rest = rest[self.file.write(rest) :]
        self.received += len(data)
        while self._freed + 2 * KEPT_BYTES <= min(self._released, self.received):
            # Some file systems cannot make holes, and keep the bytes.
            with (
                suppress(OSError),
                mmap.mmap(self.file.fileno(), KEPT_BYTES, offset=self._freed) as behind,
            ):
                behind.madvise(mmap.MADV_REMOVE)
            self._freed += KEPT_BYTES


def _readable(pipes: Iterable[Pipe], timeout_ms: int) -> list[Pipe]:
    by_descriptor = {pipe._descriptor: pipe for pipe in pipes}
    poll = select.poll()
    for descriptor in by_descriptor:
        poll.register(descriptor, select.POLLIN)
    return [by_descriptor[descriptor] for descriptor, _ in poll.poll(timeout_ms)]


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Ctrl-C first ends the streams, so that what came of them is kept. It is raised afterwards."""
    interrupted = False

    def end_streams(number: int, frame: object) -> None:
        nonlocal interrupted
        flowing = [pipe for pipe in _open_pipes if not pipe.ended]
        if interrupted or not flowing:
            raise KeyboardInterrupt
        interrupted = True
        for pipe in flowing:
            pipe._is_interrupted = True

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, end_streams)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt


def open_pipes(names: Iterable[str]) -> dict[str, Pipe]:
    """Opens those of the names that are streams, without waiting for their writers."""
    pipes = {}
    for name in dict.fromkeys(names):
        try:
            if name == STANDARD_INPUT:
                if os.isatty(0):
                    raise InputError("standard input is a terminal; pipe the samples into it")
                pipes[name] = Pipe("standard input", os.dup(0))
            elif _is_fifo(path := Path(name).expanduser()):
                pipes[name] = Pipe(name, os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}") from None
    return pipes


def _is_fifo(path: Path) -> bool:
    try:
        return stat.S_ISFIFO(path.stat().st_mode)
    except (OSError, ValueError):
        return False
