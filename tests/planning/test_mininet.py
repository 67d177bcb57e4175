"""`mn --topo file,PATH`, as far as the topology that Mininet is handed."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def topos(leave_out):
    try:
        from mininet_topos.custom import topos
    except ImportError:
        leave_out("Mininet is not installed")
    return topos


def test_a_file_becomes_switches_with_one_host_each(topos, saved):
    topo = topos["file"](*saved("x,y\nx,y\ny,z\n", "one,two.csv").split(","))  # as `mn` splits it
    assert (topo.switches(), topo.hosts(), len(topo.links())) == (["s1", "s2", "s3"], ["h1", "h2", "h3"], 6)


def test_a_file_takes_the_readers_options(topos, saved):
    topo = topos["file"](saved("Von,Nach\nx,y\ny,x\n"), **{"columns": "Von+Nach", "both-ways": 1})
    assert (topo.switches(), len(topo.links())) == (["s1", "s2"], 3)


def test_a_bad_file_exits_without_an_exception_for_mn_to_clean_up_after(topos, saved, capsys):
    with pytest.raises(SystemExit, match="2"):
        topos["file"](saved("graph [ node ["))
    assert "line 1: truncated" in capsys.readouterr().err


def test_the_systems_python_reads_a_list_and_names_the_library_that_it_lacks(saved):
    script = "import sys; from tieset_ctrl.topology.sources import *; [*map(load_topology, sys.argv[1:])]"
    files = saved("x,y\n", "a.csv"), saved("graph { x -- y }", "a.dot")
    checkout = Path(__file__).parents[2]
    run = subprocess.run(
        [sys.executable, "-S", "-c", script, *files], capture_output=True, text=True, cwd=checkout
    )
    assert "read 2 switches and 1 link" in run.stderr
    assert "UserError: " in run.stderr and "reading DOT needs pydot" in run.stderr
