import runpy
import shlex
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Runs the command of examples/README.md that has these words, and returns the folder that stands for `out`."""
    from hubframe.assets import asset, registry
    from hubframe.cli import main

    rows = (ROOT / "examples/README.md").read_text(encoding="utf-8").splitlines()
    commands = [row.split("`")[1] for row in rows if row.startswith("| `")]
    folder = tmp_path_factory.mktemp("examples")

    def run(words):
        (command,) = (command for command in commands if words in command)
        program, *arguments = (str(ROOT / w) if w.startswith("examples/") else w for w in shlex.split(command))
        registry.broken_plugins()
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            # Types register for the whole process, and other tests list them.
            patch.setattr(asset, "defined_types", dict(asset.defined_types))
            patch.setattr(registry, "_plugin_files", {})
            if program == "hubframe":
                assert main(arguments) == 0
            else:
                patch.syspath_prepend(ROOT / "examples")
                patch.setattr(sys, "argv", arguments)
                runpy.run_path(arguments[0], run_name="__main__")
        return folder / "out"

    return run
