"""The README and the tutorial, followed to the letter.

A block marked `sh` or `python` is run. One marked `file=NAME` is saved under that name. Any other is only shown.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These install something, or take minutes.
SKIPPED = re.compile(r"(pipx?|make|git|sudo|source|\.|python3? -m (venv|pip)|cd cemads|cemads bench)(\s|$)")


def as_shell(language, name, body):
    if name:
        return f"cat > {name} <<'END_OF_BLOCK'\n{body}END_OF_BLOCK"
    if language == "python":
        return f"'{sys.executable}' <<'END_OF_BLOCK'\n{body}END_OF_BLOCK"
    lines = body.replace("\\\n", " ").splitlines() if language == "sh" else []
    return "\n".join(line for line in lines if not SKIPPED.match(line))


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_every_command_succeeds(checkout, page):
    script = "\n".join(as_shell(*block) for block in BLOCK.findall((ROOT / page).read_text()))
    assert "cemads run" in script
    done = subprocess.run(["sh", "-exc", script], cwd=checkout, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_the_readmes_make_targets_exist():
    targets = set(re.findall(r"(?:^|`)make (\w+)", (ROOT / "README.md").read_text(), re.MULTILINE))
    assert {"demo", "test"} <= targets <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []
