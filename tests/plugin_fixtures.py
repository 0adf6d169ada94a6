import pytest

from hubframe.assets import asset, registry
from hubframe.cli import main


@pytest.fixture(autouse=True)
def forget_plugins(monkeypatch):
    """Types register for the whole process, so each test gets a copy of the register, with the built-ins alone."""
    registry.broken_plugins()
    built_in = {key: cls for key, cls in asset.defined_types.items() if key[0].startswith("hubframe_plugins.")}
    monkeypatch.setattr(asset, "defined_types", built_in)
    monkeypatch.setattr(registry, "_plugin_files", {})


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `hubframe` in an empty folder, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return (main(arguments), *capsys.readouterr())

    return run
