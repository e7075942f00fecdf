"""Everything that `otfs-isac bench` measures when it is given no configuration."""

from functools import partial
from pathlib import Path

from .front_end_rows import FRONT_END
from .ldpc_rows import LDPC
from .link_rows import LINK, receiver_memory
from .map_rows import KERNELS, MAP
from .peer_rows import against_gr_radar
from .radar_rows import RadarRows
from .rows import Benchmark
from .scaling_rows import SCALING
from .second_node_rows import SECOND_NODE


def standard_benchmarks(folder: Path) -> list[Benchmark]:
    """They write their recordings, about 500 MB, in `folder`."""
    radar = RadarRows(folder)
    work = "Radar, 1x1, 64 delays, 128 Doppler bins, flowgraph, one core"
    peer = [
        Benchmark(
            "gr_radar",
            work,
            "gr-radar, nearly all its CFAR",
            None,
            partial(against_gr_radar, folder, True),
        ),
        Benchmark(
            "gr_radar_without_cfar",
            "The same, beside a bare image",
            "gr-radar without CFAR",
            None,
            partial(against_gr_radar, folder, False),
        ),
    ]
    return [
        *MAP,
        *radar.speed(),
        *FRONT_END,
        *peer,
        *LINK,
        *LDPC,
        *SECOND_NODE,
        *SCALING,
        receiver_memory(folder),
        *radar.resources(),
        *KERNELS,
    ]
