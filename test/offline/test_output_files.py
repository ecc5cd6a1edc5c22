"""Outputs appear whole or not at all, and never in place of an input."""

import pytest

from taukf_ros.errors import InputError
from taukf_ros.offline.files import atomic_file, atomic_folder, refuse_overwrite, write_text


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_an_interrupt_leaves_the_earlier_result_and_nothing_else(tmp_path):
    write_text(tmp_path / "result", "old")
    for folder in (tmp_path, tmp_path / "new" / "deep"):
        with pytest.raises(KeyboardInterrupt), atomic_folder(folder, stale=["result"]) as draft:
            (draft / "half").write_text("new")
            raise KeyboardInterrupt
        with pytest.raises(KeyboardInterrupt), atomic_file(folder / "result") as draft:
            draft.write_text("new")
            raise KeyboardInterrupt
    assert contents(tmp_path) == {"result": "old"}


def test_a_folder_keeps_the_users_files_and_loses_stale_results(tmp_path):
    for name in ("notes", "report", "steps"):
        write_text(tmp_path / name, "old")
    with atomic_folder(tmp_path, stale=["report"]) as draft:
        (draft / "steps").write_text("new")
    assert contents(tmp_path) == {"notes": "old", "steps": "new"}


def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    write_text(tmp_path / "real", "old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert contents(tmp_path) == {"real": "new", "link": "new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_an_input_is_recognised_under_any_name(tmp_path):
    source = tmp_path / "bag" / "part.mcap"
    write_text(source, "data")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("bag/../bag/part.mcap", "soft", "hard", "bag"):
        with pytest.raises(InputError, match="would overwrite the input"):
            refuse_overwrite([tmp_path / name], [source])
    refuse_overwrite([tmp_path / "bag" / "other"], [source, tmp_path / "absent"])


def test_an_output_of_the_wrong_kind_is_refused(tmp_path):
    write_text(tmp_path / "file", "text")
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "text")
    with pytest.raises(InputError, match="cannot write"):
        write_text(tmp_path / "file" / "below", "text")
    with pytest.raises(InputError, match="is a file"), atomic_folder(tmp_path / "file"):
        pass
