"""Demand matrices, as people save them."""

from pathlib import Path

import pytest

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Demand
from tieset_ctrl.topology.readers.demands import by_pair, read_demands

DEMANDS = {("Bonn", "Köln"): 1200.5, ("Köln", "Bonn"): 4, ("Köln", "Trier"): 3}
SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  Bonn
)
LINKS (
)
DEMANDS (
  d1 ( Bonn Köln ) 1 1200.5 UNLIMITED
  d2 ( Köln Bonn ) 1 4 UNLIMITED
  d3 ( Köln Trier ) 1 3 UNLIMITED
)
"""
XML = "<network><demands>{}</demands></network>".format(
    "".join(
        f"<demand><source>{one}</source><target>{other}</target><demandValue>{mbps}</demandValue></demand>"
        for (one, other), mbps in DEMANDS.items()
    )
)


@pytest.mark.parametrize(
    "content",
    [
        SNDLIB,
        XML,
        "Bonn Köln 1200.5\nKöln Bonn 4\nKöln Trier 3\n",
        "source,target,demand\nBonn,Köln,1200\nBonn,Köln,.5\nKöln,Bonn,4\nKöln,Trier,3\nBonn,Bonn,9\nSum,,1\n",
        "Peak\r\n\r\nId;Traffic;To;From\r\n1;1.200,5;Köln;Bonn\r\n2;4;Bonn;Köln\r\n3;3;Trier;Köln".encode(
            "utf-16"
        ),
        "from,to,Demand (Gbit/s)\nBonn,Köln,1.2005\nKöln,Bonn,4M\nKöln,Trier,0.003\nTrier,Bonn,0\n",
        ",Bonn,Köln,Trier\nBonn,0,1200.5,0\nKöln,4,0,3\nTrier,0,0,0\n",
        "Peak\nfrom/to;TRIER;Ko\u0308ln;Bonn;Total;Note\nBonn;;1200,5;x;9;new\nKöln;3;-;4;7\nTrier\nTotal;3;1;4\n",
        "Bonn Köln Trier\nBonn 0 1200.5 0\nKöln 4 0 3\nTrier 0 0 0\n",
        "Bonn,Köln,Trier\n0,1200.5,0\n4,0,3\n0,0,0\n",
        ",,Bonn,Köln,Trier\n,Bonn,0,1200.5,0\n,Köln,4,0,3\n,Trier,0,0,0\n",
    ],
)
def test_every_form_gives_the_same_demands(saved, content):
    assert read_demands(Path(saved(content)), pytest.fail) == pytest.approx(DEMANDS)


@pytest.mark.parametrize(
    ("content", "demands"),
    [
        ("1,2,5\n2,3,1\n5,1,2\n", {("1", "2"): 5, ("2", "3"): 1, ("5", "1"): 2}),
        (",1,2\n1,0,5\n2,3,0\n", {("1", "2"): 5, ("2", "1"): 3}),
        ("a,b,7", {("a", "b"): 7}),
    ],
)
def test_small_files_are_not_mistaken(saved, content, demands):
    assert read_demands(Path(saved(content)), pytest.fail) == demands


def test_an_unknown_header_is_skipped_with_a_warning(saved):
    warnings = []
    assert read_demands(Path(saved("von,nach,Menge\nx,y,1\ny,z,2\n")), warnings.append)["y", "z"] == 2
    assert "line 2: read as the first demand" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("source,target,demand\n", "no demand"),
        ("x,y,0\n", "no demand"),
        ("x,y,1\ny,z,-1\n", "line 2: the demand '-1' is not a number"),
        ("x,y,1\ny,z,nan\n", "line 2: the demand 'nan' is not a number"),
        ("x,y,1\ny,z\n", "line 2: expected source, target and demand"),
        ("x,y,1\ny,,1\n", "line 2: a demand has no target"),
        ("x;y;1,234\n", "ambiguous"),
        ("source,target,peak,mean\nx,y,1,2\n", "which column is the demand"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", "names on its rows"),
        (",x,y,z\nx,0,1,1\ny,1,0,1\n", "a column for 'z', but no row"),
        (",x,y,z\nx,0,1,1\ny,1,0,1\nz,1", "line 4: truncated"),
        (",x,y,z\nx,0,1,1\ny,1,0,1\nw,1,1,0\n", "line 4: 'w' must name one row and one column"),
        ("x y z\nx 0 1 1\ny 1 1\nz 1 1 0\n", "line 3: fewer fields"),
        (SNDLIB[:-3], "truncated"),
    ],
)
def test_a_fault_is_named(saved, content, cause):
    with pytest.raises(UserError, match=f"matrix.csv: .*{cause}"):
        read_demands(Path(saved(content, "matrix.csv")), print)


def test_a_pair_sums_its_directions():
    assert by_pair([Demand(2, 1, 3), Demand(1, 2, 4), Demand(1, 1, 5), Demand(1, 3, 0)]) == {(1, 2): 7}
