"""Running independent tasks here, on local processes or on a Dask cluster, with one result."""

import logging
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from ..support.errors import InputError, RunError

MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 60
_TASKS_IN_FLIGHT_PER_THREAD = 3

OrderedMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def ordered_map(workers: int | None = None, scheduler: str | None = None) -> Iterator[OrderedMap]:
    """Yields a function like the built-in `map`, which it is if neither argument is given.

    `workers` starts that many processes, which listen on loopback only. `scheduler` is the address
    of a running Dask scheduler. Tasks and results must pickle. Results come in order, only a few
    tasks run ahead of the caller, and a task whose worker dies is run again.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}; it must be 1 to {MAX_WORKERS}")
    if workers is None and scheduler is None:
        yield map
        return
    import distributed

    with ExitStack() as stack:
        address = scheduler if workers is None else stack.enter_context(local_cluster(workers))
        try:
            client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: {error}") from None
        stack.callback(client.close)
        try:
            client.wait_for_workers(workers or 1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise RunError(f"no Dask worker came within {_WORKER_TIMEOUT_S} s") from None
        if workers is not None:
            client.run(_ignore_interrupts)
        yield partial(_map_on, client)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, and is for the parent alone to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Single-threaded worker processes on loopback, with no dashboard."""
    import dask
    import distributed

    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        dask.config.set({**settings, "temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            # Dask opens an HTTP port even with no dashboard; these keep it on loopback.
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _map_on(client: Any, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    window = _TASKS_IN_FLIGHT_PER_THREAD * max(1, sum(client.nthreads().values()))
    running: deque[Any] = deque()
    for index, item in enumerate(items):
        # The item is bound here because Dask would look inside an argument for tasks.
        running.append(client.submit(_call, partial(function, item), pure=False, priority=-index))
        if len(running) >= window:
            yield _result(running.popleft())
    while running:
        yield _result(running.popleft())


def _call(task: Callable[[], Any]) -> Any:
    return task()


def _result(future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise RunError("every Dask worker that took one task died; is memory short?") from None
    except CancelledError:
        raise RunError("the connection to the Dask scheduler was lost") from None
