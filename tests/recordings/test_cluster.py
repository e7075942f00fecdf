import json
import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError
from gnuradio.otfs_isac.replay import cluster
from gnuradio.otfs_isac.replay.text_formats import JsonLines
from recordings import forms

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def two_workers():
    with cluster.local_cluster(2) as running:
        yield running


def worker_ids(running):
    with distributed.Client(running, set_as_default=False) as client:
        return list(client.run(os.getpid).values())


def test_it_listens_on_loopback_only(two_workers):
    import psutil

    processes = [psutil.Process(pid) for pid in (os.getpid(), *worker_ids(two_workers))]
    listening = [c for process in processes for c in process.connections() if c.status == "LISTEN"]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_workers_give_the_same_output_though_one_is_killed(
    two_workers, scene, radar, tmp_path, monkeypatch
):
    frames = 16 * 8
    rx = np.tile(scene.rx, frames // 8)
    forms.save_with_gap(tmp_path / "rx", rx, 50 * scene.frame + 9, 3 * scene.frame)
    monkeypatch.chdir(tmp_path)
    options = ["--repeat-tx", "--set", "radar.tracking=true", "--set", "radar.frames_per_dwell=3"]
    alone = radar(*options, rx=Path("rx"), status=3)

    victims = worker_ids(two_workers)[:1]
    write = JsonLines.add

    def kill_on_the_way(self, report):
        if report["frame"] >= 9 and victims:
            os.kill(victims.pop(), signal.SIGKILL)
        write(self, report)

    monkeypatch.setattr(JsonLines, "add", kill_on_the_way)
    shared = radar(*options, "--scheduler", two_workers.scheduler_address, rx=Path("rx"), status=3)
    assert not victims
    assert shared.stdout == alone.stdout
    assert alone.reports[-1]["frame"] == frames - 2
    assert alone.reports[-1]["tracks"]


def test_local_workers(scene, cli, clean_reports):
    recordings = ["--tx", scene.tx_path, "--rx", scene.rx_path]
    result = cli("radar", scene.config_path, *recordings, "--workers", 1)
    assert [json.loads(line) for line in result.stdout.splitlines()] == clean_reports
    assert result.stderr == ""


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match="--scheduler"), cluster.ordered_map(scheduler=address):
            pass
