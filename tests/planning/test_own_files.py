"""The files that operators keep: each gives its own network, or is refused with the cure."""

import csv
import io
import json
import zipfile

import networkx as nx
import openpyxl
import pytest

from tieset_ctrl.errors import UserError

#: A triangle with a tail, in which ash's port 1 goes to bay's port 5, and so on.
CABLES = [("ash", 1, "bay", 5), ("bay", 2, "fir", 6), ("fir", 3, "ash", 7), ("fir", 4, "oak", 8)]
BOTH_WAYS = CABLES + [(b, q, a, p) for a, p, b, q in CABLES[1:]]
KITE = ["ash-bay", "ash-fir", "bay-fir", "fir-oak"]
MATRIX = ",ash,bay,fir,oak\nash,0,1,1,0\nbay,1,0,1,0\nfir,1,1,0,1\noak,0,0,1,0\n"
NETBOX = "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,status"
CLAB = """name: x
topology:
  nodes:
    ash: &n {kind: linux}
    bay: *n
    fir: {<<: *n}
    oak:
  links:"""


def listing(head, row, cables=CABLES, tail=""):
    return "".join(
        [head and f"{head}\n", *(row.format(a=a, p=p, b=b, q=q) + "\n" for a, p, b, q in cables), tail]
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(text.splitlines()):
            sheet.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


def archive(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return data.getvalue()


def with_sheet(xml):
    with zipfile.ZipFile(io.BytesIO(workbook())) as file:
        return archive(
            {name: file.read(name) for name in file.namelist()} | {"xl/worksheets/sheet1.xml": xml}
        )


def sheet_of(rows):
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    return with_sheet(f'<worksheet xmlns="{namespace}"><sheetData>{rows}</sheetData></worksheet>')


def links(network):
    return sorted("-".join(sorted(pair.split("-"))) for pair in network.pairs)


def brief(value):
    return value[:40] if isinstance(value, str) else type(value).__name__


PLAIN = listing("source,target", "{a},{b}")
LLDP = listing("Local Device,Local Port,Remote Device,Remote Port", "{a},Gi0/{p},{b},Gi0/{q}", BOTH_WAYS)
MARKDOWN = listing("| From | To |\n|:--|--:|", "| **{a}** | [{b}](x.md) |")
CLEAR = [
    LLDP,
    listing(
        "Device,Interface,Neighbor,Neighbor Interface", "{a},Gi0/{p},{b},GigabitEthernet0/{q}", BOTH_WAYS
    ),
    listing("hostname,ifname,peerHostname,peerIfname", "{a},swp{p},{b},swp{q}", BOTH_WAYS),
    listing("Local Device,Local Intf,Device ID,Port ID", "{a},Et{p},{b},Ethernet{q}", BOTH_WAYS),
    listing(
        "Switch,Port,Remote Chassis ID,Remote Port,Remote System Name", "{a},{p},0:{b},{q},{b}", BOTH_WAYS
    ),
    listing("Switch,Port,Connected To", "{a},Gi0/{p},{b} Gi0/{q}", BOTH_WAYS),
    listing("From,From Slot,From Port,To,To Slot,To Port", "{a},{p},1,{b},{q},1", BOTH_WAYS),
    listing("A End,,,B End,,\nSite,Device,Port,Site,Device,Port", "N,{a},{p},N,{b},{q}", BOTH_WAYS),
    json.dumps(
        [{"src": {"dpid": a, "port_no": p}, "dst": {"dpid": b, "port_no": q}} for a, p, b, q in BOTH_WAYS]
    ),
    f"```csv\n{PLAIN}```\n",
    listing("bw,from,to", "1,{a},{b}", tail="4,,Total\n"),
    MATRIX.replace("oak\n", "oak,Remarks\n").replace("0\nbay", "0,new\nbay"),
    listing("From,Port,To,Port", "{a},{p},{b},{q}", BOTH_WAYS),
    listing("Switch 1;Port 1;Switch 2;Port 2", "{a};{p};{b};{q}", BOTH_WAYS),
    listing("#,A-End Device,A-End Port,Z-End Device,Z-End Port", "#{p},{a},{p},{b},{q}", BOTH_WAYS),
    listing("Source Site,Source Device,Target Site,Target Device", "N,{a},N,{b}"),
    listing("Start,End,Device A,Device B", "2020,2030,{a},{b}"),
    listing("Source ID,Source Name,Target ID,Target Name", "{a},{a}!,{b},{b}!"),
    listing(
        "Device  Local Port  Neighbor  Remote Port\n------  ---", "{a}  Gig 0/{p}   {b}  Gig 0/{q}", BOTH_WAYS
    ),
    listing("+---+---+\n| from | to |\n+===+===+", "| {a} | {b} |\n+---+---+"),
    listing(NETBOX, "{a},dcim.interface,e{p},{b},dcim.interface,e{q},connected", BOTH_WAYS),
    listing(
        "ID,Label,Side A,Termination A,Side B,Termination B,Type", "{p},,{a},e{p},{b},e{q},CAT6", BOTH_WAYS
    ),
    listing("ID,Termination A,Termination B,Device A,Device B,Site A,Site B", "{p},e{p},e{q},{a},{b},N,N"),
    listing(
        "", "- side_a_device: {a}\n  side_a_name: e{p}\n  side_b_device: {b}\n  side_b_name: e{q}", BOTH_WAYS
    ),
    json.dumps(list(csv.DictReader(LLDP.splitlines()))),
    json.dumps([[f"{a}:eth{p}", f"{b}:eth{q}"] for a, p, b, q in BOTH_WAYS]),
    json.dumps(
        [dict(zip(("source", "src_port", "target", "dst_port"), each, strict=True)) for each in CABLES]
    ),
    *(
        listing(head, f"{form},{form.replace('{a}', '{b}').replace('{p}', '{q}')}", BOTH_WAYS)
        for head in ("", "from,to")
        for form in ("{a}:{p}", "{a}:xe-0/0/{p}:1", "{a}[eth{p}]", "{a} Gi0/{p}", "{a}-eth{p}", "{a}/swp{p}")
    ),
    listing("Local_Interface,Remote_Interface", "{a}[eth{p}],{b}[eth{q}]"),
    "ash:eth0,bay\nbay,fir:uplink\nfir,ash:eth1\nfir,oak\n",
    listing("source,target,bw", "{a},{b},10", tail="Total,,40\n"),
    PLAIN + "Total,4\n",
    PLAIN + "Total: 4 links\n",
    MARKDOWN,
    f"# Lab\n\nSome words, and more.\n\n| Rack | Room |\n|---|---|\n| 1 | 2 |\n\n{MARKDOWN}\nThe end.\n",
    MARKDOWN.replace("| **fir**", "\n| **fir**") + "<!--\n| ash | oak |\n-->\n",
    listing("from | to\n--- | ---", "`{a}` | {b}"),
    MATRIX,
    "Our links\n" + MATRIX.replace(",0", ",").replace(",1", ",x").replace(",ash", "from/to,ash"),
    MATRIX.replace(",", " "),
    ",oak,fir,bay,ash,Total\nash,,1,1,,2\nbay,,1,,,1\nfir,1,,,,1\noak,,,,,0\nTotal,1,2,1,0,4\n",
    ",Total,fir,ash,oak,bay\nash,2,1,0,0,1\nbay,2,1,1,0,0\nfir,3,0,1,1,1\noak,1,1,0,0,0\n",
    "fir ash Total oak bay\nash 1 0 2 0 1\nbay 1 1 2 0 0\nfir 0 1 3 1 1\noak 1 0 1 0 0\n",
    "Switch,fir,ash,oak,bay,Notes\nash,1,0,0,1,new\nbay,1,1,0,0,\nfir,0,1,1,1,\noak,1,0,0,0,\n",
    ",ash,bay,fir,oak\nfir,,,,1\nash,,1,1,\noak,,,,\nbay,,,1,\n",
    listing("From,From Shelf,From IP,To,To Shelf,To IP", "{a},1,10.0.0.{p},{b},1,10.0.0.{q}"),
    listing("Local Port,Remote Port", "{a}:to_{b},{b}:to_{a}"),
    "ash,bay,fir,oak\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "|" + MATRIX.replace(",", "|").replace("\n", "\n|-|-|-|-|-|\n", 1),
    workbook(Notes="Drawn in May", Cables="Our cables\n\n" + LLDP),
    workbook(Matrix=MATRIX),
    listing(
        CLAB, '    - endpoints: ["{a}:e1-{p}", "{b}:e1-{q}"]', tail="    - endpoints: [oak:e9, 'host:x']\n"
    ),
    listing(
        CLAB,
        "  - endpoints:\n    - {{node: {a}, interface: e{p}}}\n    - {{node: {b}, interface: e{q}}}",
        tail="  - {type: dummy, endpoint: {node: oak, interface: e9}}\n",
    ),
    listing(
        '/* plan */ graph G {\n graph [version="1:0"];', '"{a}":"swp{p}" -- "{b}":"swp{q}"', BOTH_WAYS, "}"
    ),
    listing("digraph {", "{a}:p{p}:n -> {b}:p{q}; // {{", BOTH_WAYS, "}"),
    listing("graph {", '"{a}:eth{p}" -- "{b}:eth{q}"', BOTH_WAYS, "}"),
    listing("graph {", "{a}:s -- {b}:n [label=<<b>{{</b>>]", tail="ash -- oak [style=invis] }"),
    'graph { node [shape=box]; subgraph cluster_a { o [label="oak"] } fir -- { ash -- bay; o } }',
    "graph { fir -- { ash -- bay } -- {} fir -- oak }",
    listing(
        "mininet> links\nh1-eth0<->ash-eth9 (OK OK)", "{a}-eth{p}<->{b}-eth{q} (OK OK) ", tail="mininet> "
    ),
    "\n".join(nx.generate_gexf(nx.Graph([(a, b) for a, _, b, _ in CABLES]))),
]


@pytest.mark.parametrize("content", CLEAR, ids=brief)
def test_one_network_in_many_shapes(read, content):
    network = read(content)
    assert (links(network), len(network.names), network.warnings) == (KITE, 4, "")
    assert "read 4 switches and 4 links from " in network.note


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (
            listing("Device,Port,Neighbor", "{a},e{p},{b}", BOTH_WAYS),
            "opposite edges is read as one link (3)",
        ),
        (LLDP.replace("fir,Gi0/6,bay,Gi0/2", "fir,Gi0/6,bay,517"), "both have port 'Gi0/6' of 'fir'"),
        (LLDP.replace(",fir,", ",FIR.example.net,").replace("FIR.example.net", "fir", 1), "as one switch"),
        (LLDP.replace(",ash,", ",ash(FOX1234ABCD),"), "'ash(FOX1234ABCD)' and 'ash' are read as one switch"),
        (LLDP + "oak,Gi0/1,,\noak,Gi0/2,-,-\n", "line 9: skipped 2 rows with no neighbour"),
        (LLDP.replace("oak,Gi0/8,fir", "oak.,Gi0/8,fir"), "are read as one switch"),
        (listing("graph {", '"{a}:sw{p}" -- "{b}:sw{q}"', tail="}"), "may be a port or a switch"),
        (listing("from,to,Qty", "{a},{b},2"), "each row is one link"),
        (LLDP + "oak,PSU1,pdu,Outlet 1\n", "left out 1 power or console cable"),
        (
            listing(
                NETBOX, "{a},,{p},{b},,{q},", tail="ash,dcim.consoleport,0,oak,dcim.consoleserverport,1,\n"
            ),
            "left out 1 power or console cable",
        ),
        (listing(NETBOX, "{a},,{p},{b},,{q},planned"), "counted 4 rows marked 'planned'"),
        (listing("strict graph {", "{a}:{p} -- {b}:{q}", tail="ash:8 -- bay:9 }"), "drops 1 parallel link"),
    ],
    ids=brief,
)
def test_a_judgement_is_announced(read, content, warning):
    network = read(content)
    assert links(network) == KITE
    assert warning in network.warnings


@pytest.mark.parametrize(
    ("content", "cause", "options"),
    [
        (listing("Von;Nach", "{a};{b}"), "may be a header.*--columns", {"columns": "von,nach"}),
        (listing("Von;Nach", "{a}:eth{p};{b}:eth{q}"), "may be a header.*--columns", {"columns": "Von,Nach"}),
        (listing("Nr;Von;Nach", "{p};{a};{b}"), "headings are unknown.*--columns", {"columns": "2,3"}),
        (listing("Ort,Gerät,Ziel", "N,{a},{b}"), "headings are unknown", {"columns": "Gerät,Ziel"}),
        (listing("", "{a},e{p},{b},e{q}", BOTH_WAYS), "no header", {"columns": "1,2,3,4"}),
        (listing("Switch,Port,Switch,Port", "{a},{p},{b},{q}", BOTH_WAYS), "unknown", {"columns": "1,2,3,4"}),
        (
            listing("Source Site,Source Shelf,Target Site,Target Shelf", "N,{a},N,{b}"),
            "'N' may be several switches",
            {"columns": "Source Shelf,Target Shelf"},
        ),
        (listing("From,From Shelf,To,To Shelf", "N,{a},S,{b}"), "by 'From Shelf'", {"columns": "2,4"}),
        (listing("End A,End A NE,End Z,End Z NE", "N,{a},S,{b}"), "by 'End A NE'", {"columns": "2,4"}),
        (listing("From,From Device,To,To Device", "N,{a},S,{b}"), "'bay' may be several", {"columns": "2,4"}),
        (listing("", "{a}:sw{p},{b}:sw{q}"), "'ash:sw1' may be a port or a switch", {"columns": "1,2"}),
        (
            listing("Source Host,Target Host,Source Switch,Target Switch", "h{p},h{q},{a},{b}"),
            "several pairs",
            {"columns": "3,4"},
        ),
        (
            listing("From,From Port,To,To Port", "{a},SFP,{b},SFP"),
            "line 3: port 'SFP' of 'bay' already has a cable .line 2",
            {"columns": "From,,To,"},
        ),
        ("ash bay fir\nbay fir\nfir oak\noak\n", "--format", {"format": "adjlist"}),
        ("ash: bay, fir\nbay: ash, fir\nfir: ash, bay, oak\noak: fir\n", "--format", {"format": "adjlist"}),
        (MATRIX.replace("1", "2.5"), "--format cost-matrix", {"format": "cost-matrix"}),
        (MATRIX.replace("bay,1", "bay,0"), "--both-ways", {"both_ways": True}),
        (workbook(Old="from,to\nx,y", New=PLAIN), "'Old', 'New': choose with --sheet", {"sheet": "New"}),
        (f"|from|to|\n|-|-|\n|x|y|\n\n{MARKDOWN}", "--sheet", {"sheet": "2"}),
    ],
    ids=brief,
)
def test_an_option_settles_what_is_ambiguous(read, content, cause, options):
    with pytest.raises(UserError, match=cause):
        read(content)
    assert links(read(content, **options)) == KITE


def test_without_ports_equal_rows_stay_parallel_until_told(read):
    text = listing("from,to", "{a},{b}", BOTH_WAYS)
    assert len(read(text).pairs) == 7
    assert "6 of 7 links are listed in both directions" in read(text).warnings
    assert links(read(text, both_ways=True)) == KITE
    assert "--both-ways" in read(listing("Device,Neighbor", "{a},{b}", BOTH_WAYS[:5])).warnings


@pytest.mark.parametrize(
    ("content", "options", "pairs"),
    [
        ("openflow:1,openflow:2\n", {}, ["openflow:1-openflow:2"]),
        ("n:sw1,s:sw1\ns:sw1,n:sw2\n", {}, ["n:sw1-s:sw1", "s:sw1-n:sw2"]),
        ("00:00:00:00:00:01,00:00:00:00:01:02\n", {}, ["00:00:00:00:00:01-00:00:00:00:01:02"]),
        ("a:1,b:1\nb:1,c:1\n", {"columns": "1,,2,"}, ["a:1-b:1", "b:1-c:1"]),
        ("n:sw1,s:sw1\nn:sw2,s:sw2\n", {"columns": "1,,2,"}, ["n:sw1-s:sw1", "n:sw2-s:sw2"]),
        ("From DC,From Switch,To DC,To Switch\nN,sw,S,sw\n", {}, ["N/sw-S/sw"]),
        ("Site A,Device A,Site B,Device B\nN,sw,S,sw\n", {}, ["N/sw-S/sw"]),
        ("Ulm,DE r1\nUlm,DE r2\nPau,FR r1\n", {"format": "text"}, ["Ulm,DE-r1", "Ulm,DE-r2", "r1-Pau,FR"]),
        ("Ulm,+DE1 Pau,+FR2 2.5\nPau,+FR2 Ulm,+DE1 2.5\n", {}, ["Ulm,+DE1-Pau,+FR2"]),
        ("0 1 0 0\n1 0 0 1\n0 0 0 0\n0 1 0 0\n", {}, ["1-2", "2-4"]),
        ("0,2\n2,0\n", {"format": "count-matrix"}, ["1-2", "1-2"]),
        ("1,2\n3,4\n", {}, ["1-2", "3-4"]),
        ("id,from,to\n1,x,y\n#2,y,z\n", {}, ["x-y"]),
        ("1,2,3\n2,3,1\n3,1,1\n", {}, ["1-2", "2-3", "1-3"]),
        ("digraph { a:1 -> b:1; b:2 -> a:2 }", {}, ["a-b", "a-b"]),
        ("from,from port,to,to port\nx,eno1,y,eno1\ny,ens1,x,ens1\n", {}, ["x-y", "x-y"]),
    ],
    ids=brief,
)
def test_what_only_looks_like_another_thing(read, content, options, pairs):
    assert read(content, **options).pairs == pairs


def test_costs_and_capacities(read):
    dot = read("graph { a -- b [speed=10G]; edge [weight=2]; b -- c; c -- a [weight=3] }")
    assert (dot.costs, dot.capacities) == ([2, 3], [10_000])
    assert read("x y {'weight': np.float64(1.5)}\n").costs == [1.5]
    assert read(MATRIX.replace("1", "2.5"), format="cost-matrix").costs == [2.5] * 4
    gexf = read("\n".join(nx.generate_gexf(nx.MultiGraph([(1, 2, {"weight": 2, "capacity": 40})] * 2))))
    assert (gexf.costs, gexf.capacities) == ([2, 2], [40, 40])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Id,Label,timeset\n0,ash,\n1,bay,\n", "headings are unknown"),
        ("ID,Termination A,Termination B\n1,e1,e2\n2,e2,e3\n", "names ports but no devices"),
        (listing(NETBOX, "{a},dcim.interface,{p},{b},dcim.frontport,{q},"), "line 2: .* patch panel"),
        (LLDP + 'ash,e1,"bay,fir","e1,e2"\n', "line 9: a cable with several devices"),
        (LLDP + ",Gi0/9,oak,Gi0/9\n", "line 9: a link needs two ends"),
        (PLAIN + "#REF!,oak\n", "line 6: .* does not look like two names"),
        ("ash:1,bay:1\nbay:1,fir:1\n", "'bay:1' looks like a port"),
        ("Ulm, DE,Pau, FR\nPau, FR,Rom, IT\n", "cannot tell the two ends"),
        ("Ulm -- Pau, FR\nRom -- Pau, FR\n", "does not look like two names"),
        ("from,to,note\nUlm, DE,Pau\nPau,Rom,old\n", "line 2: a name may hold a comma"),
        ("from to note\nNew York Ulm\nUlm Pau\n", "line 3: .* fewer words than the header"),
        (PLAIN + "oak,N/A\n", "line 6: .* does not look like two names"),
        (MATRIX.replace("oak", "elm", 1), "one row and one column for each switch: see 'elm', 'oak'"),
        (
            "Switch" + MATRIX.replace("oak", "elm", 1),
            "one row and one column for each switch: see 'elm', 'oak'",
        ),
        ("0 1 1\n0 0 1\n0 0 0\n", "--format matrix"),
        ("0 1 2\n1 2 3\n2 3\n3 4\n", "--format adjlist"),
        (",Total,s1\nTotal,0,1\ns1,1,0\n", "line 1"),
        ("(1, 2)\n(2, 3)\n", "does not look like two names"),
        ("1 1 2 1\n2 2 3 1\n3 2 1 2\n", "the numbers may be ports"),
        ("3 2\n1 2\n2 3\n", "may count the switches and links"),
        ("0 1 3\n1 0 2\n2 1 3\n3 2 0\n", "--format adjlist"),
        ("0 1 1\n1 0 1\n1 1 0\n", "--format matrix or --columns 1,2"),
        (MARKDOWN + "| ~~ash~~ | oak |\n", "line 7: text is struck out"),
        ("graph { a -- b } graph { c -- d }", "a second graph"),
        ("graph { a -- b }\nc -- d", "line 2: not valid DOT"),
        ("graph {\n sw-1 -- sw-2 }", "line 2: .* quote any name"),
        (CLAB + "\n  - endpoints: [ash:e1, elm:e1]", "line 9: a link names 'elm'"),
        (CLAB + "\n  links: []", "line 9: 'links' is given twice"),
        (workbook(Cables=PLAIN + "=A2,=B5"), "the formula in 'A6' has no value"),
        ("dps:\n  ash:\n    dp_id: 1\n", "this is Faucet's configuration, which is not read"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("%%MatrixMarket matrix\n2 2 1\n1 2 1\n", "Matrix Market"),
        ("1 ash\n2 bay\n#\n1 2\n", "Trivial Graph Format"),
        ("graph LR\n a --- b\n", "Mermaid"),
        ("h1 h1-eth0:s1-eth1\ns1 lo:  s1-eth1:h1-eth0\n", "Mininet's `net`"),
        ("<mxfile><diagram/></mxfile>", "draw.io"),
        (archive({"content.xml": ""}), "OpenDocument"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Office file"),
    ],
    ids=brief,
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(UserError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: with_sheet(" " * (17 << 20)), "the limit is 16 MiB, unpacked"),
        (lambda: with_sheet('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "a DOCTYPE is refused"),
        (lambda: with_sheet("<a>" * 40), "nested too deeply"),
        (lambda: with_sheet("<a/>" * 1_000_001), "the limit is 1,000,000"),
        (lambda: sheet_of('<row><c r="XFD1"/></row>' * 100), "the limit is 1,000,000"),
        (lambda: '<!DOCTYPE a [<!ENTITY b "c">]><gexf>&b;</gexf>', "a DOCTYPE is refused"),
        (lambda: "<gexf>" + "<nodes>" * 40, "nested too deeply"),
        (lambda: "topology:\n " + "[" * 50, "nested too deeply"),
        (lambda: "topology: &a\n nodes: *a", "has no anchor above it"),
        (
            lambda: (
                "topology:\n a0: &a0 x\n"
                + "".join(f" a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
            ),
            "the limit is 1,000,000",
        ),
        (lambda: "graph " + "{" * 20 + "}" * 20, "too deeply nested for DOT"),
        (lambda: "graph {" + "a -- b\n" * 20_000 + "}", "too large or too deeply nested for DOT"),
        (lambda: ",x,y\nx,0,1e9\ny,1e9,0\n", "too many links"),
    ],
)
def test_limits(read, make, cause):
    with pytest.raises(UserError, match=cause):
        read(make(), format="count-matrix" if cause == "too many links" else None)


def test_the_command_says_how_it_read_the_file_and_takes_the_options(plan, saved):
    run = plan(file := saved(LLDP), "--json")
    assert run.err == (
        f"{file}: read 4 switches and 4 links from a table; parted by commas; ends in 'Local Device' and "
        "'Remote Device'; ports in 'Local Port' and 'Remote Port'; 3 cables listed twice\n"
    )
    file = saved(listing("Von Nach", "{a} {b}", BOTH_WAYS))
    assert plan(file, "--json", "--columns", "Von,Nach", "--format", "text", "--both-ways").out == run.out
    for arguments, cause in (
        ([file, "--columns", "Von,Zu"], "the columns are 'Von', 'Nach'"),
        ([file, "--columns", "Von"], "--columns takes A,B"),
        ([file, "--sheet", "1"], "--sheet is for workbooks"),
        (["ring,4", "--both-ways"], "--both-ways is for a topology file"),
    ):
        run = plan(*arguments)
        assert run.status == 2
        assert cause in run.err


def test_every_shared_file_gives_its_expected_counts(public, plan):
    folder = public.parent / "files"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        name, right = row.pop("file"), row.pop("right")
        run = plan(folder / name, "--json")
        assert {0: "read", 2: "refused"}[run.status] in right, name
        if not run.status:
            assert {key: str(json.loads(run.out)[key]) for key in row} == row, name
