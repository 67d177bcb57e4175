"""docs/reference/python.md lists the public names, and its examples print what their comments say."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tieset_ctrl.events import KINDS

CHECKOUT = Path(__file__).parents[1]
PAGE = (CHECKOUT / "docs/reference/python.md").read_text()
EXAMPLES = dict(re.findall(r"(?ms)^## ([^\n]+)\n(?:(?!^## ).)*?```python\n(.*?)```", PAGE))
LISTED = {
    module: set(re.findall(r"`(\w+)`", names))
    for module, names in re.findall(r"^\| `([\w.]+)` \|(.*)", PAGE, re.MULTILINE)
}
LISTED["tieset_ctrl.events"] |= {kind.__name__ for kind in KINDS.values()}


def check(example):
    done = subprocess.run([sys.executable, "-c", example], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == re.findall(r"  # (.*)", example)


@pytest.mark.parametrize("title", sorted(EXAMPLES.keys() - {"The lab"}))
def test_an_example_prints_what_it_says(title):
    check(EXAMPLES[title])


def test_the_labs_example_prints_what_it_says(lab):
    check(EXAMPLES["The lab"])


def test_no_example_is_left_out():
    assert len(EXAMPLES) == PAGE.count("```python")


@pytest.mark.parametrize("module", LISTED)
def test_the_table_gives_a_modules_public_names(module):
    if module.startswith("mininet_topos"):
        pytest.importorskip("mininet")
    public = set(import_module(module).__all__)
    # That module also passes the rest of the framework on to our own code.
    assert public >= LISTED[module] if module.endswith(".framework") else public == LISTED[module]


def test_the_manual_imports_only_public_names():
    taught = {
        (module, name)
        for page in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md"))
        if "design" not in page.parts  # which shows the controller's own code
        for module, names in re.findall(
            r"(?m)^from ((?:tieset_ctrl|mininet_topos)\S+) import (.*)", page.read_text()
        )
        for name in names.split(", ")
    }
    assert taught
    assert {(module, name) for module, name in taught if name not in LISTED.get(module, ())} == set()
