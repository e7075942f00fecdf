import csv

import numpy as np
import pytest
from gnuradio.otfs_isac.evaluate.paper import tradeoffs
from gnuradio.otfs_isac.evaluate.scenes import paper as frames
from matplotlib.image import imread

RESULTS = {"scene-isi", "scene-ici", "range-profiles", "velocity-profile", "angle-profile"}
RESULTS |= {"detection-isi", "detection-ici", "link-channel", "beampatterns", "tradeoff-curves"}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_quick_form_writes_every_result_and_confirms_the_main_claims(cli, tmp_path):
    printed = cli("reproduce", "--quick", "--output", "new folder").stdout
    folder = tmp_path / "new folder"
    assert {path.stem for path in folder.glob("*.png")} == RESULTS
    for name in RESULTS:
        assert imread(folder / f"{name}.png").std() > 0.05
        assert len(rows(folder / f"{name}.csv")) > 10

    claims = rows(folder / "claims.csv")
    assert all(claim["measured"] in printed for claim in claims)
    for words in ("at most three", "6 times", "±80", "5° apart", "uniform", "rises with", "moves"):
        assert {claim["confirmed"] for claim in claims if words in claim["statement"]} == {"True"}

    for regime in ("isi", "ici"):
        curve = {(r["method"], r["snr_db"]): r for r in rows(folder / f"detection-{regime}.csv")}
        assert curve["coherent", "-45"]["detection_probability"] == "0"
        assert curve["paper", "-30"]["detection_probability"] == "0"
        assert curve["coherent", "-30"]["detection_probability"] == "1"
        point = curve["coherent", "-4"]
        assert 0.3 < float(point["position_rmse_m"]) / float(point["bound_m"]) < 3


def test_the_seed_decides_the_draw():
    for draw in (lambda s: frames.drawn_scene("isi", s), lambda s: tradeoffs.drawn_link(s, 0, 0)):
        assert draw(1) == draw(1) != draw(2)


def test_a_drawn_link_has_the_papers_total_snr_and_ratio():
    snrs = np.array([10 ** (p.snr_db / 10) for p in tradeoffs.drawn_link(1, 0, 10).scene.paths])
    assert (len(snrs), snrs.sum()) == (11, pytest.approx(10**2.5))
    assert snrs[0] / snrs[1:].sum() == pytest.approx(10)


def test_an_output_that_is_a_file_is_refused_and_kept(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "notes" in cli("reproduce", "--output", "notes", status=2).stderr
    assert (tmp_path / "notes").read_text() == "mine"
