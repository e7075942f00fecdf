import pytest


@pytest.mark.parametrize(("preset", "targets"), [("paper-ici", 5), ("indoor", 2)])
def test_the_demo_finds_every_target_and_decodes_the_link(cli, tmp_path, preset, targets):
    result = cli("demo", preset, "--output", "picture.png")
    assert f"{targets} of {targets} targets found, 0 extra" in result.stdout
    assert "0 with errors" in result.stdout
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_owns_up_to_misses(cli):
    result = cli(
        "demo",
        "--frames",
        3,
        "--set",
        "radar.method=fft",
        "--set",
        "scene.paths=[{snr_db = 3}]",
        status=3,
    )
    assert "5 of 5" not in result.stdout
    assert "0 of 2 packets" in result.stdout


def test_the_demo_runs_with_one_antenna_and_an_empty_scene(cli):
    result = cli("demo", "--set", "array={}", "--set", "scene={}")
    assert "0 of 0 targets found, 0 extra" in result.stdout
    assert "Link: none" in result.stdout


@pytest.mark.parametrize("preset", ["paper-track", "auto-track"])
def test_the_demo_loses_no_packet_with_a_beam(cli, preset):
    assert "0 with errors" in cli("demo", preset).stdout
