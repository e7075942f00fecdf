"""NumPy people, who share no code with the scene's, in the b210 preset's room."""

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.evaluate.people import judge, watch

from reference import air, person


def rippled(rx, ripple):
    """Each receiver through a filter of its own, whose errors have this share of the amplitude."""
    rng, shape = np.random.default_rng(2), np.array([1, 2, 4, 6, 4, 2, 1]) / np.sqrt(78)
    taps = (ripple * shape * air.noise(rng, (len(rx), 7)) + (shape == shape.max())).astype(rx.dtype)
    padded = np.pad(rx, ((0, 0), (3, 3)), "wrap")
    return sum(taps[:, [at]] * padded[:, at : at + rx.shape[1]] for at in range(7))


def walk(people, dwells, seed=1, ripple=0.0):
    """The configuration, the reports, and each report's truth."""
    still = {"scene.targets": [], "scene.paths": [], "scene.noise": False, "scene.flaws": None}
    config = otfs_isac.load_config("b210", still)
    tx = otfs_isac.random_frames(config, config.radar.frames_per_dwell)
    samples = tx.shape[1]
    dwell_s, rng = samples / config.waveform.sample_rate_hz, np.random.default_rng(seed)
    lead = 4096  # So that the dwell before is heard
    padded = np.pad(tx, ((0, 0), (lead, lead)), "wrap")
    room = otfs_isac.propagate(config, padded)[0][:, lead:-lead]
    noise = air.noise(rng, (len(room), 2 * samples)).astype(np.complex64)

    def heard(dwell):
        start_s = dwell * dwell_s - lead / config.waveform.sample_rate_hz
        walkers = person.echoes(config, padded, people, start_s)[:, lead:-lead]
        return rippled(room + walkers, ripple) + noise[:, rng.integers(samples) :][:, :samples]

    reports = list(watch(config, tx, map(heard, range(dwells))))
    return (
        config,
        reports,
        [[one.place((k + 0.5) * dwell_s) for one in people] for k in range(dwells)],
    )


def test_three_people_are_three_objects_and_three_tracks():
    people = [
        person.Person(12, -1.3, -20, 15, seed=1),
        person.Person(25, 1.3, -20, -5, seed=2),
        person.Person(55, 1.1, 25, -25, crossing_mps=0.5, seed=3),
    ]
    outcome = judge(*walk(people, 15))
    assert max(map(abs, outcome.snr_errors_db)) < 2
    assert sorted(map(list, outcome.ids)) == [[1], [2], [3]]
    assert outcome.tracks_made == 3
    assert outcome.dwells_right >= 14


@pytest.mark.parametrize("ripple", [0, 0.05])
def test_two_people_who_are_about_to_cross_stay_apart(ripple):
    people = [person.Person(17, -1.3, -20, 15, seed=7), person.Person(20.5, 1.3, -20, -5, seed=8)]
    outcome = judge(*walk(people, 4, ripple=ripple))
    assert outcome.dwells_right == outcome.dwells_apart == 4
    assert max(map(abs, outcome.snr_errors_db)) < 4  # Four dwells do not average their glint


def test_a_person_40_db_under_another_at_the_same_speed_and_one_cell_away():
    people = [person.Person(30, 1.3, 10, 15, seed=9), person.Person(43, 1.3, -25, -25, seed=10)]
    _, reports, truths = walk(people, 4)
    for report, truth in zip(reports, truths, strict=True):
        places = [(one["range_m"], one["angle_deg"]) for one in report["objects"]]
        assert places == [
            pytest.approx((one["range_m"], one["angle_deg"]), abs=2.5) for one in truth
        ]
        assert report["warnings"] == []


if __name__ == "__main__":  # The ten seconds of docs/radar-results.md
    walkers = [
        person.Person(12, -1.3, -20, 15, seed=4),
        person.Person(25, 1.3, -20, -5, seed=5),
        person.Person(55, 1.1, 25, -25, crossing_mps=0.5, seed=6),
    ]
    for share in (0, 0.05):
        print(f"Ripple of {share}:", judge(*walk(walkers, 145, ripple=share)))
