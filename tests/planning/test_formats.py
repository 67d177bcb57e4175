"""GML, GraphML, SNDlib and node-link JSON."""

import json

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Demand
from tieset_ctrl.topology.sources import load_topology

GML = """Creator "someone"
graph
[
  # Two sites share a name.
  node [ id 7 label "Paris" Longitude 2.35 Latitude 48.85 ]
  node [ id 8 label "Paris" Longitude -95.5 Latitude 33.6 ]
  node [ id 9 label "R&amp;D [1] &#233;" ]
  edge [ source 7 target 8 LinkSpeedRaw 1.0E9 ]
  edge [ source 8 target 7 ]
  edge [ source 9 target 9 ]
]"""
YED = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
 <key id="d0" for="node" yfiles.type="nodegraphics"/>
 <key id="d1" for="edge" attr.name="Weight"><default>4</default></key>
 <graph edgedefault="directed">
  <node id="n0" yfiles.foldertype="group"><graph edgedefault="directed">
   <node id="n0::n0"><data key="d0"><y:ShapeNode><y:Geometry x="10" y="20"/>
    <y:NodeLabel>Core<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
  </graph></node>
  <node id="n1"/>
  <node id="n2"/>
  <edge source="n0::n0" target="n1"/>
  <edge source="n1" target="n0::n0"/>
  <edge source="n1" target="n2"><data key="d1">2</data></edge>
 </graph>
</graphml>"""
NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  origin = a survey (unfinished
)
NODES (
  A ( 10.5 50 )
  B(11 51) # tight
)
LINKS (
  L1 ( A B ) 155.00 0.00 3.00 0.00 ( 622.00 9.00 )
)
DEMANDS (
  D1 ( B A ) 1 20.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P0 ( L1 )
  )
)"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>
<node id="A"><coordinates><x>10.5</x><y>50</y></coordinates></node>
<node id="B"><coordinates><x>11</x><y>51</y></coordinates></node></nodes>
<links><link id="L1"><source>A</source><target>B</target><routingCost>3</routingCost>
<preInstalledModule><capacity>155</capacity></preInstalledModule>
<additionalModules><addModule><capacity>622</capacity></addModule></additionalModules></link></links>
</networkStructure><demands><demand id="D1"><source>B</source><target>A</target>
<demandValue>20</demandValue></demand></demands></network>"""
JSON = '{"nodes": [{"id": 1, "pos": [3, 4]},\n{"id": "b"}],\n"links": [{"source": 1, "target": "b"}]}'
SAMPLES = {"a.gml": GML, "a.graphml": YED, "a.txt": NATIVE, "a.xml": SNDLIB_XML, "a.json": JSON}


def node_link_writer(key):
    def write(graph, path):
        data = nx.node_link_data(graph, **{"edges" if nx.__version__ >= "3.4" else "link": key})
        path.write_text(json.dumps(data))

    return write


@pytest.mark.parametrize(
    "write",
    [nx.write_gml, nx.write_graphml, nx.write_edgelist, node_link_writer("links"), node_link_writer("edges")],
)
def test_what_networkx_writes(read, tmp_path, write):
    graph = nx.MultiGraph()
    for one, other, weight in (("Köln", "R&D", 1.5), ("Köln", "R&D", 2), ("R&D", "7", 3)):
        graph.add_edge(one, other, weight=weight, capacity=100)
    write(graph, tmp_path / "written")
    network = read((tmp_path / "written").read_bytes())
    assert network.pairs == ["Köln-R&D", "Köln-R&D", "R&D-7"]
    assert (network.costs, network.capacities, network.warnings) == ([1.5, 2, 3], [100] * 3, "")


def test_gml_keeps_repeated_labels_and_parallel_links(read):
    network = read(GML)
    assert network.names == ["Paris#7", "Paris#8", "R&D [1] é"]
    assert network.pairs == ["Paris#7-Paris#8"] * 2
    assert list(network.topology.ids.values()) == ["7", "8", "9"]
    assert network.capacities == [1000]
    assert network.topology.geographic
    assert network.topology.coordinates == {1: (2.35, 48.85), 2: (-95.5, 33.6)}
    assert network.warnings.endswith("line 10: dropped a self-loop at '9'")


def test_yed_groups_are_frames_and_opposite_arrows_are_one_link(read):
    network = read(YED)
    assert (network.pairs, network.costs) == (["Core-n1", "n1-n2"], [4, 2])
    assert (network.topology.coordinates, network.topology.geographic) == ({1: (10, -20)}, False)
    assert "opposite edges" in network.warnings


@pytest.mark.parametrize("text", [NATIVE, SNDLIB_XML])
def test_sndlib(read, text):
    network = read(text)
    assert (network.pairs, network.costs, network.capacities) == (["A-B"], [3], [155])
    assert network.topology.demands == [Demand(2, 1, 20)]
    assert network.topology.coordinates == {1: (10.5, 50), 2: (11, 51)}


@pytest.mark.parametrize(
    "text",
    [
        '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 0, "target": 1}]}',
        '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": "x", "target": "y"}]}',
        '{"Nodes": [{"ID": 5, "Label": "x"}, {"ID": 6, "Label": "y"}], "Edges": [{"From": 5, "To": "6"}]}',
        '{"nodes": ["x", "y"], "links": [{"source": {"id": "x"}, "target": {"id": "y"}}]}',
        '[["x", "y"]]',
    ],
)
def test_json_dialects(read, text):
    assert read(text).pairs == ["x-y"]


def test_xml_is_read_in_its_declared_encoding(read):
    text = YED.replace("UTF-8", "windows-1251").replace("Core", "Москва")
    assert read(text.encode("cp1251")).names[0] == "Москва"


@pytest.mark.parametrize("name", SAMPLES)
def test_the_content_decides_the_format(read, name):
    as_windows_saves_it = SAMPLES[name].replace("\n", "\r\n").encode("utf-16")
    assert read(as_windows_saves_it, "wrong.csv").topology == read(SAMPLES[name], name).topology


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_short_is_refused(read, name):
    text = SAMPLES[name]
    for length in range(20, len(text), 3):
        if not (name == "a.txt" and text[:length].rstrip().endswith("\n)")):  # a whole section
            with pytest.raises(UserError, match=r"line \d+|not GML"):
                read(text[:length], name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml>&a;</graphml>', "line 1: a DOCTYPE is refused"),
        ("\n<graphml>\n&a;</graphml>", "line 3: not well-formed XML: undefined entity"),
        ("<graphml>" + "<a>" * 40, "line 1: nested too deeply"),
        ("graph [\n" + "a [" * 40, "line 2: nested too deeply"),
        ('{"nodes":\n' + "[" * 5000, "line 2: nested too deeply"),
        ("<graphml><graph/>\n<graph/></graphml>", "line 2: 2 graphs"),
        ("<?xml version='1.0'?><map/>", "not GraphML, GEXF or SNDlib"),
        (GML.replace("id 8", "id 7"), "line 6: two nodes have the id '7'"),
        (GML.replace("target 8", "target 5"), "line 8: a link names '5', but no node has that id"),
        (GML.replace("target 8", ""), "line 8: a link has no target"),
        (NATIVE.replace("( B A )", "( B C )"), "line 13: a demand names 'C'"),
        (JSON.replace('"target": "b"', '"target": "c"'), r"links\[0\]: a link names 'c'"),
        ('{"nodes": [], "links": [], "edges": []}', "one list named 'links' or 'edges'"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.sampled_from([*SAMPLES.values(), "from;to;cost\nx;y;1,5\ny;z;2\n", "x y 1\ny z 2\n"]), st.data())
def test_a_damaged_file_is_read_or_refused(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('"[]{}()<>,;#\n\t\x1b 0-é\\', max_size=3))
    try:
        said = "".join(read(text[:start] + damage + text[start + data.draw(st.integers(0, 20)) :]).names)
    except UserError as error:
        said = str(error)
    assert said.isprintable()


def test_a_spec_a_missing_file_and_a_folder(tmp_path):
    assert len(load_topology("grid,3,3").links) == 12
    for text, message in (
        ("gird,3,3", "unknown topology"),
        ("no.gml", "No such file"),
        (tmp_path, "directory"),
    ):
        with pytest.raises(UserError, match=message):
            load_topology(str(text))
