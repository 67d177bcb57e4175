"""Counts and numbers, as sentences have them."""

import ast
from pathlib import Path

import pytest

from tieset_ctrl import events, quantities
from tieset_ctrl.config import values
from tieset_ctrl.quantities import counted, figure

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (10.0, "10"),
        (4e6, "4,000,000"),
        (1e18, "1,000,000,000,000,000,000"),
        (100 / 3, "33.333"),
        (0.1 + 0.2, "0.3"),
        (1.5e-7, "0.00000015"),
    ],
)
def test_a_figure(value, text):
    assert figure(value) == text


def test_a_count():
    assert [counted(count, "switch") for count in (0, 1, 1000)] == [
        "0 switches",
        "1 switch",
        "1,000 switches",
    ]


def test_messages_use_them():
    with pytest.raises(ValueError, match=r"from 0\.001 to 4000000$"):
        values.number(0.001, 4e6)("0")
    assert (
        events.EventLink(change="speed", link="s1p1-s2p1", mbps=4e6).describe().endswith("4,000,000 Mbit/s")
    )
    assert "has 1 host (" in events.EventHost(change="port_full", port="s1p1", limit=1).describe()


def test_no_variable_is_formatted_so_that_it_may_get_an_exponent():
    sources = {*ROOT.glob("tieset_ctrl/**/*.py"), *ROOT.glob("mininet_topos/**/*.py")}
    found = [
        f"{path}:{node.lineno}"
        for path in sources - {Path(quantities.__file__).resolve()}
        if "g}" in (text := path.read_text())
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FormattedValue) and node.format_spec
        if ast.unparse(node.format_spec).endswith("g'") and not ast.unparse(node.value).isupper()
    ]
    assert not found, "use quantities.figure"
