"""What import-linter cannot hold: the names of classes, and the manual's map of the code."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]


def test_no_two_classes_share_a_name():
    files = [file for name in SETTINGS["root_packages"] for file in (ROOT / name).rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8"))))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert counts["Branch"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_picture_of_the_architecture_has_the_folders_in_their_order():
    (layers,) = (each["layers"] for each in SETTINGS["contracts"] if "containers" in each)
    folders = [
        name
        for name in re.findall(r"\w+", " ".join(layers))
        if (ROOT / "continuation" / name).is_dir()
    ]
    drawn = re.findall(
        r'class="name"[^>]*>(\w+)<', (ROOT / "docs/architecture.svg").read_text("utf-8")
    )
    assert drawn == [*folders, "diagnostics", "systems"]
