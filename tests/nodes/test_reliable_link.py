"""The protocol, over a path that is only a model: a delay, and a chance of loss for each rate."""

import heapq
import itertools
import random
import tracemalloc

import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.link.reliable import ReliableLink
from gnuradio.otfs_isac.link.reliable.ladder import link_rates
from gnuradio.otfs_isac.link.reliable.ranges import Ranges
from hypothesis import given
from hypothesis import strategies as st

STEP_S = 1e-3


def configured(**reliable):
    keys = {f"reliable.{name}": value for name, value in reliable.items()}
    return otfs_isac.load_config("b210", {"link.code": "ldpc"} | keys)


class Pair:
    """`copies(side, rate)` gives the delay in steps of each copy of a PDU that arrives."""

    def __init__(self, config, copies, pdu_bytes=None):
        self.ends = [ReliableLink(config, pdu_bytes, seed) for seed in (1, 2)]
        self.copies, self.pdu_bytes = copies, pdu_bytes
        self.delivered = [[], []]
        self.step, self.order, self.air = 0, itertools.count(), []

    def run(self, steps, feed=lambda: None):
        for _ in range(steps):
            feed()
            self.step += 1
            for side, end in enumerate(self.ends):
                if sent := end.transmit(self.step * STEP_S):
                    assert len(sent.pdu) <= sent.rate.pdu_bytes
                    for delay in self.copies(side, sent.rate):
                        item = self.step + delay, next(self.order), 1 - side, sent.pdu
                        heapq.heappush(self.air, item)
            while self.air and self.air[0][0] <= self.step:
                _, _, side, pdu = heapq.heappop(self.air)
                self.delivered[side] += self.ends[side].receive(pdu)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 20), st.integers(0, 20))))
def test_ranges_are_a_set(changes):
    ranges, plain = Ranges(), set()
    for adds, start, end in changes:
        (ranges.add if adds else ranges.remove)(start, end)
        (plain.update if adds else plain.difference_update)(range(start, end))
    found = []
    while ranges:
        start, end = ranges.first()
        assert start < end
        assert end not in plain
        found += range(start, end)
        ranges.remove(start, end)
    assert found == sorted(plain)


@pytest.mark.parametrize(("loss", "jitter"), [(0, 0), (0.1, 0), (0.5, 0), (0.2, 30)])
def test_packets_arrive_once_and_in_order_both_ways(loss, jitter):
    chance = random.Random(1)

    def copies(side, rate):
        tries = 2 if jitter and chance.random() < 0.1 else 1
        return [5 + chance.randint(0, jitter) for _ in range(tries) if chance.random() >= loss]

    pair = Pair(configured(max_delay_s=60), copies, pdu_bytes=500)
    sizes = [0, 1, 40, 499, 1500, 20_000] * 5
    sent = [[chance.randbytes(size) for size in sizes] for _ in pair.ends]
    for end, packets in zip(pair.ends, sent, strict=True):
        assert all(map(end.send, packets))
    pair.run(1500)
    assert pair.delivered == sent[::-1]
    for end in pair.ends:
        assert end.status()["packets_acknowledged"] == len(sizes)
        assert end.status()["queued_bytes"] == 0


def saturate(pair, size=1400):
    def feed():
        while pair.ends[0].status()["queued_bytes"] < 200_000:
            pair.ends[0].send(bytes(size))

    return feed


def test_only_what_was_lost_is_sent_again():
    chance = random.Random(2)
    pair = Pair(configured(), lambda side, rate: [10] * (chance.random() >= 0.1), pdu_bytes=1000)
    pair.run(200, saturate(pair))
    pair.delivered[1].clear()
    pair.run(3000, saturate(pair))
    assert sum(map(len, pair.delivered[1])) > 0.9 * 0.92 * 1000 * 3000  # Headers take 5%.


@pytest.mark.parametrize(
    ("gap_db", "width_db", "loss"), [(0, 0.2, 0), (1.3, 0.2, 0.1), (7, 2, 0), (-2, 0.5, 0.1)]
)
def test_the_rate_follows_the_snr_on_channels_that_it_was_not_told_of(gap_db, width_db, loss):
    chance, config = random.Random(3), configured()
    rates = link_rates(config)
    # Each rate is up to half a decibel from where the chooser expects it.
    needs_db = {rate: rate.threshold_db + gap_db + chance.uniform(-1, 1) / 2 for rate in rates}

    def arrives(rate):
        return (1 - loss) / (1 + 2.718 ** ((needs_db[rate] - snr_db) / width_db))

    pair = Pair(config, lambda side, rate: [4] * (chance.random() < arrives(rate)))
    for snr_db in (10, 13, 19, 30, 22, 9):
        for _ in range(30):
            pair.ends[1].note_frame({"snr_db": snr_db})
        pair.run(300, saturate(pair))
        pair.delivered[1].clear()
        pair.run(600, saturate(pair))
        best = max((rate.pdu_bytes - 40) * arrives(rate) for rate in rates)
        assert sum(map(len, pair.delivered[1])) > 0.85 * best * 600, snr_db


def test_a_far_end_that_goes_away_is_reported_costs_no_memory_and_is_met_again():
    config, there = configured(buffer_bytes=50_000, max_delay_s=0.4, timeout_s=0.2), True
    pair = Pair(config, lambda side, rate: [3] * there, pdu_bytes=500)
    numbers, near = itertools.count(), pair.ends[0]

    def feed():
        near.send(next(numbers).to_bytes(300, "big"))

    pair.run(200, feed)
    assert near.connected
    there = False
    tracemalloc.start()
    pair.run(1000, feed)
    early = tracemalloc.get_traced_memory()[0]
    pair.run(3000, feed)
    assert tracemalloc.get_traced_memory()[0] < early + 200_000
    tracemalloc.stop()
    assert not near.connected
    there, returned = True, pair.step
    pair.run(600, feed)
    pair.run(300)
    arrived = [int.from_bytes(packet, "big") for packet in pair.delivered[1]]
    status = near.status()
    assert status["connected"]
    assert arrived == sorted(set(arrived))
    assert set(range(returned + 100, returned + 600)) <= set(arrived)
    assert not set(range(200, returned - 400)) & set(arrived)
    counted = [status[f"packets_{fate}"] for fate in ("acknowledged", "expired", "refused")]
    assert sum(counted) == next(numbers)
    assert counted[0] <= len(arrived)


@pytest.mark.parametrize("side", [0, 1])
def test_either_end_may_start_again(side):
    config, chance = configured(), random.Random(4)
    pair = Pair(config, lambda side, rate: [3] * (chance.random() > 0.2), pdu_bytes=500)
    packets = [chance.randbytes(3000) for _ in range(40)]
    for packet in packets[:20]:
        pair.ends[0].send(packet)
    pair.run(100)
    before = len(pair.delivered[1])
    assert 0 < before < 20
    pair.ends[side] = ReliableLink(config, 500, seed=3)
    for packet in packets[20:]:
        pair.ends[0].send(packet)
    pair.run(600)
    assert pair.delivered[1][-20:] == packets[20:]
    assert set(pair.delivered[1]) <= set(packets)
    assert side == 0 or set(pair.delivered[1]) == set(packets)


def test_overload_drops_whole_packets_before_they_set_out():
    chance = random.Random(5)
    config = configured(max_delay_s=0.3)
    pair = Pair(config, lambda side, rate: [3] * (chance.random() > 0.1), pdu_bytes=500)
    pair.run(2000, lambda: pair.ends[0].send(pair.step.to_bytes(1000, "big")))
    assert len(pair.delivered[1]) > 0.35 * 2000
    assert pair.step - int.from_bytes(pair.delivered[1][-1], "big") <= 300


def test_what_is_no_pdu_is_refused_by_name():
    near, far = (ReliableLink(configured(), 500, seed) for seed in (1, 2))
    pdu = far.transmit(0).pdu
    for data, cause in [
        (b"", "not from a reliable link"),
        (b"hello" * 20, "not from a reliable link"),
        (pdu[:-1], "cut short"),
        (pdu[:1] + b"\x02" + pdu[2:], "version 2"),
    ]:
        with pytest.raises(otfs_isac.InputError, match=cause):
            near.receive(data)
    with pytest.raises(otfs_isac.InputError, match=r"reliable\.buffer_bytes"):
        near.send(bytes(1 << 20))
    with pytest.raises(otfs_isac.InputError, match="pdu_bytes"):
        ReliableLink(configured(), 20)
