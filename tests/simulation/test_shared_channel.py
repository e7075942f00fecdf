from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio import otfs_isac


def test_threads_that_share_a_channel_get_each_sample_once():
    config = otfs_isac.load_config("paper-isi", {"array.tx": 1, "array.rx": 1})
    piece = np.ones((1, 50_000), np.complex64)

    def power_of_pieces(mapper):
        channel = otfs_isac.Channel(config)
        echoes = [radar for radar, _ in mapper(lambda _: channel.process(piece), range(16))]
        return np.sort(np.abs(np.concatenate(echoes, axis=1)[0]))

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(power_of_pieces(pool.map), power_of_pieces(map))
