import os
import subprocess
import sys
from pathlib import Path

import pytest


def test_the_package_installs_and_passes_its_own_tests(command, tmp_path):
    assert command("new-plugin", "Sauna-stove")[0] == 0
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *sys.path])}

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd="Sauna-stove", env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    python("-m", "pip", "install", *offline, "--target", str(tmp_path / "site"), ".")
    # Nothing imports the package here, so only its entry point can make the type known.
    assert "SaunaStove in hubframe_sauna_stove" in python("-m", "hubframe", "types", "sauna_stove")
    assert "2 passed" in python("-m", "pytest", "-q")


def test_it_never_overwrites(command):
    Path("case.yaml").write_text("mine")
    code, _, errors = command("new-plugin", "stove", ".")
    assert code == 2 and "would overwrite case.yaml" in errors
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("case.yaml", "mine")]


def test_a_failure_leaves_no_files(command):
    Path("tests").write_text("a file where a folder must go")
    code, _, errors = command("new-plugin", "stove", ".")
    assert code == 2 and "Cannot write" in errors
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["tests"]


@pytest.mark.parametrize(
    ("name", "says"),
    [("../up", "cannot name"), ("2fast", "cannot name"), ("Battery", "is taken"), ("plugins", "installed already")],
)
def test_a_name_that_would_not_work_is_refused(command, name, says):
    code, _, errors = command("new-plugin", name)
    assert code == 2 and says in errors
    assert list(Path().iterdir()) == []
