"""The folder never holds half a set of files, and never loses the user's own."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hubframe.errors import InputError
from hubframe.io.folder import claim_folder, write_files
from hubframe.results import RESULT_FILES

OLD = {"a.csv": "old a", "b.csv": "old b", "stale.csv": "old stale"}
NEW = {"a.csv": "new a", "b.csv": "new b", "fresh.csv": "new fresh"}
MINE = {"notes.txt": "mine"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, links and POSIX permissions")


def write(folder, texts, **options):
    write_files(folder, {name: lambda path, t=text: path.write_text(t) for name, text in texts.items()}, **options)


def visible(folder):
    return {file.name: file.read_text() for file in folder.iterdir() if file.is_file() and file.name[0] != "."}


def hidden(folder):
    return sorted(file.name for file in folder.iterdir() if file.name[0] == "." or file.is_symlink())


def test_a_new_set_replaces_ours_and_keeps_the_users(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, OLD)
    write(tmp_path, NEW, drop=["stale.csv", "notes.txt"])
    assert visible(tmp_path) == NEW | MINE
    assert hidden(tmp_path) == [".hubframe-files.json"]


def test_a_study_can_share_the_folder_of_a_result(tmp_path):
    write(tmp_path, OLD)
    write(tmp_path, {"study.csv": "study"})
    write(tmp_path, NEW, drop=OLD)
    assert visible(tmp_path) == NEW | {"study.csv": "study"}


@pytest.mark.parametrize("name", ["schedule.csv", "report.html", "prices.csv"])
def test_a_users_file_of_the_same_name_is_refused_at_the_claim(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with (
        pytest.raises(InputError, match=f"{name} was not written there by hubframe"),
        claim_folder(tmp_path, RESULT_FILES),
    ):
        pytest.fail("the solve would have started")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize("name", ["a.csv", "stale.csv"])
def test_a_file_of_ours_that_the_user_edited_is_theirs(tmp_path, name):
    write(tmp_path, OLD)
    (tmp_path / name).write_text("edited")
    with pytest.raises(InputError, match=f"{name} has been changed"):
        write(tmp_path, NEW, drop=OLD)
    assert visible(tmp_path) == OLD | {name: "edited"}


def test_a_file_that_appears_while_we_write_is_kept(tmp_path):
    def slow(path):
        (tmp_path / "a.csv").write_text("mine")
        path.write_text("ours")

    with pytest.raises(InputError, match=r"a\.csv"):
        write_files(tmp_path, {"a.csv": slow})
    assert visible(tmp_path) == {"a.csv": "mine"}


def test_a_damaged_manifest_vouches_for_nothing(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / ".hubframe-files.json").write_text("{")
    with pytest.raises(InputError, match="would be lost"):
        write(tmp_path, NEW)
    assert visible(tmp_path) == OLD


@pytest.mark.parametrize("name", ["../a.csv", "sub/a.csv", ".hubframe-lock", ""])
def test_names_stay_inside_the_folder(tmp_path, name):
    with pytest.raises(ValueError, match="plain file names"):
        write(tmp_path / "out", {name: "x"})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left on device"), InputError)],
)
def test_a_failing_writer_leaves_the_earlier_set(tmp_path, error, seen):
    def fail(path):
        path.write_text("half")
        raise error

    write(tmp_path, OLD)
    with pytest.raises(seen):
        write_files(tmp_path, {"a.csv": lambda path: path.write_text("new"), "b.csv": fail})
    assert visible(tmp_path) == OLD
    assert hidden(tmp_path) == [".hubframe-files.json"]


def test_it_works_on_a_drive_without_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    write(tmp_path, OLD)
    monkeypatch.setattr(Path, "symlink_to", refuse)
    write(tmp_path, NEW, drop=OLD)
    assert visible(tmp_path) == NEW
    assert hidden(tmp_path) == [".hubframe-files.json"]


def test_an_unused_claim_removes_only_the_folders_it_made(tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(RuntimeError), claim_folder(tmp_path / "empty/a/b", RESULT_FILES) as folder:
        assert folder.is_dir()
        raise RuntimeError
    assert list(tmp_path.rglob("*")) == [tmp_path / "empty"]


def test_a_claim_is_reentrant_but_keeps_other_threads_out(tmp_path):
    with claim_folder(tmp_path / "out", RESULT_FILES), ThreadPoolExecutor() as pool:
        write(tmp_path / "out/../out", OLD)
        with pytest.raises(InputError, match="Another run"):
            pool.submit(write, tmp_path / "out", NEW).result()
    assert visible(tmp_path / "out") == OLD


@pytest.mark.parametrize(("folder", "message"), [("file", "is a file, not a folder"), ("file/out", "Cannot write to")])
def test_a_file_in_the_way(tmp_path, folder, message):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match=message), claim_folder(tmp_path / folder, RESULT_FILES):
        pass
    assert visible(tmp_path) == {"file": "mine"}


@posix
def test_a_read_only_folder_fails_at_the_claim(tmp_path, monkeypatch):
    if os.geteuid() == 0:  # permissions do not bind root, so stand in for the system's answer

        def refuse(*_, **__):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr(Path, "mkdir", refuse)
    tmp_path.chmod(0o555)
    with pytest.raises(InputError, match=r"Cannot write to .*Permission denied"), claim_folder(tmp_path, RESULT_FILES):
        pass
    tmp_path.chmod(0o755)


HOLD = """
import sys
from hubframe.io.folder import claim_folder
with claim_folder(sys.argv[1], []):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_live_run_holds_the_folder_and_a_killed_one_does_not(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline().strip() == b"held"
        for _ in range(2):  # the first refusal must not break the lock
            with pytest.raises(InputError, match="Another run is writing"):
                write(tmp_path, NEW)
        run.kill()
    write(tmp_path, NEW)
    assert visible(tmp_path) == NEW
    assert hidden(tmp_path) == [".hubframe-files.json"]


KILL_AT_EACH_CALL = """
import itertools, json, os, signal, sys
from pathlib import Path
from hubframe.io.folder import write_files

root, old, new = Path(sys.argv[1]), json.loads(sys.argv[2]), json.loads(sys.argv[3])
CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "os.symlink", "writing"}

def write(folder, texts):
    def fill(path):
        path.write_text("half")
        sys.audit("writing")
        path.write_text(texts[path.name])
    write_files(folder, dict.fromkeys(texts, fill), drop=old)

for last in itertools.count():
    folder = root / f"{last:03}"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    if old:
        write(folder, old)
    if os.fork() == 0:
        calls = itertools.count()
        sys.addaudithook(lambda event, _: event in CHANGES and next(calls) == last and signal.raise_signal(9))
        write(folder, new)
        os._exit(0)
    if (code := os.waitstatus_to_exitcode(os.wait()[1])) != -9:
        sys.exit(code)
"""


@posix
@pytest.mark.parametrize("old", [OLD, {}], ids=["replacing", "first"])
def test_a_kill_at_any_call_leaves_a_whole_set(tmp_path, old):
    subprocess.run([sys.executable, "-c", KILL_AT_EACH_CALL, tmp_path, json.dumps(old), json.dumps(NEW)], check=True)
    folders = sorted(tmp_path.iterdir())
    found = [visible(folder) for folder in folders]
    switch = found.index(NEW | MINE)
    assert 10 < switch < len(found) - 5
    assert found == [old | MINE] * switch + [NEW | MINE] * (len(found) - switch)

    for folder, before in zip(folders, found, strict=True):
        with claim_folder(folder, []):
            assert visible(folder) in (before, NEW | MINE)
        write(folder, OLD, drop=NEW)
        assert visible(folder) == OLD | MINE
        assert hidden(folder) == [".hubframe-files.json"]


def test_a_file_held_open_by_a_spreadsheet_stops_the_write_before_it_starts(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    real_open = Path.open

    def as_on_windows(path, mode="r", *args, **options):
        if path == tmp_path / "b.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, mode, *args, **options)

    monkeypatch.setattr(Path, "open", as_on_windows)
    with pytest.raises(InputError, match=r"b\.csv is read-only, or open in another program"):
        write(tmp_path, NEW)
    assert visible(tmp_path) == OLD
