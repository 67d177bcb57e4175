"""Edge lists as people save them."""

import gzip

import pytest

from tieset_ctrl.errors import UserError

TRIANGLE = ["x-y", "y-z", "x-z"]
CITIES = "source,target\nKöln,Zürich\nZürich,Genève\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\ny,z\nz,x",
        "x y\r\ny z\r\nz x\r\n",
        "x;y\ry;z\rz;x\r",
        "x\ty\ny \t z\nz   x\n",
        "x|y\ny|z\nz|x\n",
        "x -- y\ny -- z\nz -- x # the spare\n",
        "SOURCE , Target\n x , y \ny,z\nz,x\n",
        'sep=;\n"From";"To"\n"x" ;"y"\ny;z\nz;x\n',
        'Our backbone, as of May,\n,,\n\nfrom,to,note\nx,y,"old; ""slow"",\nfibre"\n\ny,z\nz,x,\n,,\n',
        "Links from Bonn to Berlin\nsrc dst\nx y\ny z\nz x\n",
        "# it's a 19\" rack, from A to B\n% another\nx,y\n# x,q\ny,z\nz,x\n",
        "# FromNodeId\tToNodeId\nx\ty\ny\tz\nz\tx\n",
        ",target,colour,source\n0,y,red,x\n1,z,red,y\n2,x,red,z\n",
        ",x,y\n,y,z\n,z,x\n",
        "Site A,Port A,Site Z,Port Z\nx,1,y,1\ny,2,z,1\nz,2,x,2\n",
        "node1 node2\nx y\ny z\nz x\n",
        "source,target\nx,y\nsource,target\ny,z\nz,x\n",
        "x y {}\ny z {}\nz x {'colour': 'red', 'age': 3}\n",
    ],
)
def test_one_triangle_in_many_layouts(read, text):
    network = read(text)
    assert (network.pairs, network.costs, network.warnings) == (TRIANGLE, [], "")


@pytest.mark.parametrize(
    "text",
    [
        "x,y,1.5\ny,z,2\nz,x,1250\n",
        "x y 1,5\ny z 2\nz x 1250\n",
        "x;y;1,5\ny;z;2\nz;x;1.250\n",
        "a;b;Cost\nx;y;1,500\ny;z;2,0\nz;x;1 250\n",
        'from,to,km,Weight\nx,y,9,1.5\ny,z,9,2\nz,x,9,"1,250"\n',
        "# source target metric\nx y 1.5\ny z 2\nz x 1.25e3\n",
        "x y {'weight': 1.5, 'a': 1}\ny z {'weight': 2}\nz x {'weight': 1250}\n",
    ],
)
def test_costs_in_many_spellings(read, text):
    network = read(text)
    assert (network.pairs, network.costs, network.warnings) == (TRIANGLE, [1.5, 2, 1250], "")


def test_capacities_take_their_unit_from_the_cell_or_the_header(read):
    assert read("from,to,Capacity (Gbit/s)\nx,y,2.5\ny,z,100 Mbps\n").capacities == [2500, 100]
    assert read("from,to,speed\nx,y,10G\ny,z,155\n").capacities == [10_000, 155]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    network = read(CITIES.replace("\n", "\r\n").encode(encoding))
    assert network.names == ["Köln", "Zürich", "Genève"]
    assert ("line 2: not UTF-8" in network.warnings) == (encoding == "cp1252")


def test_one_name_in_two_encodings_or_two_normal_forms_is_one_switch(read):
    text = CITIES.encode() + "Genève,Köln\n".encode("cp1252") + "Ko\u0308ln,Zürich\n".encode()
    assert read(text).names == ["Köln", "Zürich", "Genève"]


def test_gzip(read):
    assert read(gzip.compress(CITIES.encode())).names == ["Köln", "Zürich", "Genève"]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("a,b\nb,c\n", ["a-b", "b-c"]),
        ("a,b\n", ["a-b"]),
        ("a b\nc d\n", ["a-b", "c-d"]),
        ("node1,node2\nnode3,node4\n", ["node1-node2", "node3-node4"]),
        ("src r\nr dst\nsrc dst\n", ["src-r", "r-dst", "src-dst"]),
        ('"New York" Boston\nBoston "Los Angeles"\n', ["New York-Boston", "Boston-Los Angeles"]),
        ("New York\tBoston\nBoston\tAustin, TX\n", ["New York-Boston", "Boston-Austin, TX"]),
        ('"#1",x\nx,y\n', ["#1-x", "x-y"]),
        ("1,2\n1,2\n2,1\n01,2\n", ["1-2", "1-2", "1-2", "2-01"]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ["(0, 0)-(0, 1)", "(0, 1)-(1, 1)"]),
    ],
)
def test_rows_that_are_links(read, text, pairs):
    assert read(text).pairs == pairs


@pytest.mark.parametrize(
    ("text", "pairs", "warning"),
    [
        ("x,y\ny,y\n", ["x-y"], "line 2: dropped a self-loop at 'y'"),
        ("Backbone\nx,y\ny,z\n", ["x-y", "y-z"], "line 1: skipped 'Backbone' as a title"),
        ("Topology:\nLinks:\nx,y\ny,z\nz,x\n", TRIANGLE, "line 2: skipped 'Links:' as a title"),
        ("Our own backbone\nx y\ny z\n", ["x-y", "y-z"], "line 1: skipped"),
        ("Von;Nach;1\nx;y;1\ny;z;1\n", ["Von-Nach", "x-y", "y-z"], "line 1: read as a link"),
        ("x,y\nY,z\n", ["x-y", "Y-z"], "line 2: 'Y' and 'y' are read as two switches"),
        ("x,y\ny,x\ny,z\nz,y\n", ["x-y", "x-y", "y-z", "y-z"], "both directions"),
        ("from,to,cost\nx,y,5\ny,z,\n", ["x-y", "y-z"], "no cost for 1 of 2 links"),
    ],
)
def test_a_guess_is_announced(read, text, pairs, warning):
    network = read(text)
    assert network.pairs == pairs
    assert warning in network.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\ny,z\nz\n", "line 3: a link needs two ends"),
        ("x,y,1\ny,z,2\nz,x", "line 3: truncated"),
        ('x,y\ny,"z\nz,x\n', "line 2: a quoted field is broken"),
        ("x;y;1,234\ny;z;2\n", "line 1: '1,234' is ambiguous: write 1.2340 or 1234"),
        ("from,to,cost\nx,y,1,5\n", "line 2: 'x,y,1,5' has more fields than the header"),
        ("from,to,cost\nx,y,-1\n", "line 2: the cost '-1' is not a number"),
        ("from,to,cost\nx,y,1e999\n", "line 2: the cost '1e999' is not a number"),
        ("x y\ny z\nNew York x\n", "line [13]: cannot tell the two ends"),
        ("from,to,to\nx,y,z\n", "line 1: .* two columns are named 'to'"),
        ("x,y\nfrom,to\nx,z\nz,y\n", "line 2: a header below the first links"),
        ("from,to\n", "no nodes and no links"),
        (" \n", "empty"),
        ("x," + "y" * 201, "line 1: .* the limit is 200 characters"),
        (CITIES.encode("utf-16")[:-1], "not valid UTF-16"),
        (gzip.compress(CITIES.encode(), mtime=0)[:-9], "gzip data is damaged or truncated"),
        (b"PK\x03\x04....", "not valid XLSX"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a text file"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_size_limits(read):
    with pytest.raises(UserError, match="the limit is 16 MiB"):
        read(gzip.compress(b"x,y\n" * 5_000_000, 1))
    with pytest.raises(UserError, match="too many rows: the limit is 100,000"):
        read("x y\n" * 101_000)
    with pytest.raises(UserError, match="line 2: too long for a row"):
        read("x y\n" + "z " * 20_000)
    with pytest.raises(UserError, match="line 10000: too many switches"):
        read("".join(f"{number} {number + 1}\n" for number in range(10_000)))
