import pytest
from gnuradio.otfs_isac import InputError
from gnuradio.otfs_isac.support.files import atomic_folder, atomic_output


def test_an_output_is_replaced_only_on_success(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyError), atomic_output(target) as partial:
        partial.write_text("half")
        raise KeyError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with atomic_output(target) as partial:
        partial.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


def test_a_folder_is_made_only_on_success(tmp_path):
    with pytest.raises(KeyError), atomic_folder(tmp_path / "a" / "b") as partial:
        (partial / "file").touch()
        raise KeyError
    assert not list(tmp_path.iterdir())
    with atomic_folder(tmp_path / "a") as partial:
        (partial / "file").touch()
    assert [file.name for file in (tmp_path / "a").iterdir()] == ["file"]


def test_a_missing_folder_is_named(tmp_path):
    with (
        pytest.raises(InputError, match="nowhere/out: cannot be"),
        atomic_output(tmp_path / "nowhere/out"),
    ):
        pass
