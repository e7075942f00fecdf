"""The radar's speed and memory beside another checkout's, in one run and on the same samples.

    ./run python benchmarks/beside_release.py ../release/run

Each radar has a process of its own, and they take turns. The other checkout simulates the scenes,
so they are a perfect radio's if it is the first release. Speeds are medians of each
round's ratio. "Two processes" is two one-thread radars at once: the most that two cores give here.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from gnuradio import otfs_isac

FRAMES = {"paper-isi": 24, "x410": 256}
ROUNDS = 25


def serve(preset: str, threads: int, folder: Path) -> None:
    """Answers each line of input with the seconds of one pass, and the radar's peak megabytes."""
    config, paths = otfs_isac.load_config(preset), [folder / "tx.npy", folder / "rx.npy"]
    if threads == 0:
        sent = otfs_isac.random_frames(config, FRAMES[preset])
        np.save(paths[0], sent)
        np.save(paths[1], otfs_isac.propagate(config, sent)[0])
        return
    tx, rx = map(np.load, paths)
    radar = otfs_isac.Radar(config, threads=threads)
    for _ in sys.stdin:
        start = time.perf_counter()
        reports = radar(tx, rx)
        seconds = time.perf_counter() - start
        if len(reports[0]["detections"]) < len(config.scene.targets):
            sys.exit(f"{preset}: a target was missed")
        peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        print(json.dumps([seconds, (peak_bytes - tx.nbytes - rx.nbytes) / 1e6]), flush=True)


def one_pass(*servers: subprocess.Popen[str]) -> list[float]:
    """The seconds for one pass's work, shared among them, and their megabytes."""
    for server in servers:
        print(file=server.stdin, flush=True)
    answers = [json.loads(server.stdout.readline()) for server in servers if server.stdout]
    seconds, megabytes = np.transpose(answers)
    return [1 / sum(1 / seconds), sum(megabytes)]


def compare(other_run: str, preset: str) -> None:
    # Our own `run` has set these, and the other's would build into our folder.
    other = ["env", "-u", "OTFS_ISAC_BUILD_DIR", "-u", "PYTHONPATH", other_run, "python"]
    own = [sys.executable]
    radars = [(other, 1), (own, 1), (own, 2), (own, 1)]
    rows = {"other": [0], "one thread": [1], "two threads": [2], "two processes": [1, 3]}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        subprocess.run([*other, __file__, preset, "0", folder], check=True)
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [*python, __file__, preset, str(threads), folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for python, threads in radars
        ]
        turns = [[servers[index] for index in row] for row in rows.values()]
        rounds = np.array([[one_pass(*turn) for turn in turns] for _ in range(ROUNDS)])
    seconds, megabytes = rounds[1:, :, 0], rounds[-1, :, 1]
    for name, own_s, own_mb in zip(rows, seconds.T, megabytes, strict=True):
        frame_ms = np.median(own_s) / FRAMES[preset] * 1e3
        speeds = " | ".join(f"{np.median(seconds[:, row] / own_s):.2f}" for row in (0, 1))
        print(f"| {preset} | {name} | {frame_ms:.2f} | {speeds} | {own_mb:.0f} |")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        serve(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
    elif len(sys.argv) == 2:
        print("| Scene | Radar | ms a frame | Over the other | Over one thread | MB |")
        print("|---|---|---|---|---|---|")
        for scene in FRAMES:
            compare(sys.argv[1], scene)
    else:
        sys.exit(__doc__)
