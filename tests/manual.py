"""Follows a page of the manual from top to bottom, as a reader would.

- A block with `title="NAME"` is saved as that file.
- YAML without a title is a part of a case. It replaces those sections of a bare one, which is then read.
- Each line of `sh` is run. It must exit with 0, unless it ends in `# exit code N`.
- `text` is what the last command must have printed. In it, `...` stands for any lines.
- Python is run with the names of the blocks before it, and so are its `test_` functions.
"""

import contextlib
import io
import re
import shlex
from pathlib import Path

import hubframe as hf
from hubframe.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
BARE_CASE = {
    "format": "format: 1\n",
    "time": "time: {start: 2026-01-05 00:00, steps: 3}\n",
    "assets": "assets: {gas: {type: gas_supply, price: 1}}\n",
}


def all_blocks(page):
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


def blocks(page, language):
    return [text for own, _, text in all_blocks(page) if own == language]


def follow(page):
    """Works in the current folder. Returns the Python names, with `parts` for the cases that were made of parts."""
    names, printed = {"__name__": __name__, "parts": []}, None
    for language, title, text in all_blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        if language == "python" and (not title or title.startswith("test_")):
            _run_python(text, names)
        elif language == "sh":
            printed = [_run_command(line) for line in text.splitlines()][-1]
        elif language == "text":
            lines = (r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in text.splitlines())
            assert re.fullmatch("".join(lines), printed), printed
        elif language == "yaml" and not title:
            rest = "".join(own for key, own in BARE_CASE.items() if not re.search(f"^{key}:", text, re.MULTILINE))
            Path("part.yaml").write_text(rest + text, encoding="utf-8")
            names["parts"].append(hf.read_case("part.yaml"))
        else:
            assert title or language == "math", f"Nothing runs this block: {text}"
    return names


def _run_python(text, names):
    exec(text, names)
    for test in re.findall(r"^def (test_\w+)", text, re.MULTILINE):
        names[test]()


def _run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "hubframe", line
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        code = main(arguments)
    assert code == int(line.partition("# exit code ")[2] or 0), errors.getvalue()
    return printed.getvalue() or errors.getvalue()
