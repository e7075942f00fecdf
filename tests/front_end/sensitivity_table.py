"""Prints the first table of docs/front-end.md, through flaws that share no code with the product.

PYTHONPATH=tests ./run python tests/front_end/sensitivity_table.py [DWELLS]
"""

import sys
from functools import partial

from gnuradio.otfs_isac import load_config
from gnuradio.otfs_isac.evaluate.front_end import print_rows, sensitivity

from reference import radio_flaws

ROWS = {
    "A perfect radio": ((), -46),
    "Images, carrier leak and distortion": (("images", "distortion"), -44),
    "Phase noise": (("phase noise",), -41),
    "Bursts": (("bursts",), -44),
    "Tones": (("tones",), -44),
    "All of them": (radio_flaws.EVERY_FLAW, -39),
}


def air(flaws, config, tx):
    targets = [(t.range_m, t.velocity_mps, t.angle_deg, t.snr_db) for t in config.scene.targets]
    return radio_flaws.received(config, tx, targets, flaws, config.scene.seed)


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1]) if sys.argv[1:] else 21)
    print_rows(
        (
            f"{name}, {snr_db} dB",
            sensitivity(load_config("b210"), snr_db, seeds, partial(air, flaws)),
        )
        for name, (flaws, snr_db) in ROWS.items()
    )
