import math
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.config import Address, Config, LinkConfig, SwitchConfig, Tls, document, load_config
from tieset_ctrl.config.model import DomainConfig, Peer
from tieset_ctrl.domains.model import RoutingPolicy
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.reloading import check
from tieset_ctrl.topology.model import End, parse_link

TOKEN = "0123456789-secret"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.fixture(params=["CSafeLoader", "SafeLoader"])
def each_parser(request, monkeypatch):
    monkeypatch.setattr(document, "_Loader", getattr(yaml, request.param, yaml.SafeLoader))


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "tieset.yaml").write_bytes(text.encode(encoding))
    return load_config(str(tmp_path / "tieset.yaml"))


@pytest.mark.parametrize("text", ["", "# nothing\n", "recovery:\n"])
def test_every_key_is_optional(tmp_path, text):
    assert load(tmp_path, text) == Config()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_are_read(tmp_path, encoding):
    text = "recovery:\r\n  criterion: size\r\n  revert_after: never\r\n"
    text += "links: {default: {mbps: 1e3}}\r\napi: {listen: '[::1]:81'}"
    expected = Config(criterion="size", revert_after=math.inf, default_mbps=1000, api=Address("::1", 81))
    assert load(tmp_path, text, encoding) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "recovery:\n  criterium: hops",
            "line 2: unknown key 'recovery.criterium'; did you mean recovery.criterion",
        ),
        ("recovery: {criterion: best}", "recovery.criterion must be one of hops, cost, size"),
        ("recovery: {revert_after: -1}", "or never"),
        ("recovery: {settle: .nan}", "recovery.settle must be a number"),
        ("recovery: {settle: true}", "recovery.settle must be a number"),
        ("recovery: {settle: !!float x}", "recovery.settle must be a number"),
        ("hosts: {per_port: [1]}", "hosts.per_port must be a whole number"),
        ("hosts: {per_port: 1, per_port: 2}", "given twice"),
        ("api: {listen: 8080}", "HOST:PORT"),
        ("api: {listen: 'http://a:80'}", "a name or an IP address"),
        ("api: {hosts: ['noc.example:8080']}", "api.hosts must be a list of host names"),
        ("api: {tls: {certificate: a}}", "api.tls needs both certificate and key"),
        ("api: {tls: {certficate: a}}", "did you mean api.tls.certificate"),
        ("recovery: {criterion:hops}", "recovery.criterion must be followed by a colon and a space"),
        ("switches: {10: {}}", "write 0x10 or 0xa"),
        ("switches: {tokyo: {}}", "'tokyo' in switches is not a dpid"),
        ("switches: {0x10000000000000000: {}}", "not a dpid"),
        ("switches:\n s1:\n 0x1:", "line 3: switches.0x1 is given twice, first on line 2"),
        (
            "switches:\n 1: {name: \u00e9}\n 2: {name: e\u0301}",
            "line 3: switches.2.name repeats .* on line 2",
        ),
        ("switches: {1: {nmae: a}}", "did you mean switches.1.name"),
        ("switches: {1: {name: }}", "printable text"),
        (r'switches: {1: {name: "a\nb"}}', "printable text"),
        (r'switches: {1: {name: "a\u202eb"}}', "printable text"),
        ("switches: {1: {position: {x: 1, latitude: 2}}}", "needs x and y, or latitude and longitude"),
        ("switches: {1: {position: {latitude: 91, longitude: 0}}}", "from -90 to 90"),
        ("switches: {1: {ports: {eth0: host}}}", "'eth0' in switches.1.ports must be a whole number"),
        ("switches: {1: {ports: {1: edge}}}", "switches.1.ports.1 must be one of host, trunk, disabled"),
        ("switches: &a {1: *a}", "unknown key 'switches.1.1'"),
        ("links: {defualt: {}}", "neither default nor a link"),
        ("links: {s1p1-s2p1: {}, s2p1-s1p1: {}}", "given twice"),
        ("links: {s1p1-s2p1: {cost: 0}}", "links.s1p1-s2p1.cost must be a number"),
        ("state: a\n---\nstate: b", "expected a single document"),
        pytest.param(BOMB, "with aliases written out", id="bomb"),
        ("- a", "the file must hold keys"),
        ("a: b: c", "line 1: not valid YAML"),
        ("api:\n\0", "line 2: not UTF-8"),
        ("api:\n\tlisten: a:1", "line 2: not valid YAML: indent with spaces"),
        ("api:\n  listen: [::1]:80", "put an IPv6 address in quotes"),
        pytest.param("state: " + "x" * 5000, "over 4,096 characters", id="long value"),
        pytest.param("[" * 5000, "nest", id="deep"),
        pytest.param("#" * 2_000_000, "at most", id="long"),
    ],
)
def test_a_mistake_is_named(tmp_path, each_parser, text, message):
    with pytest.raises(UserError, match=message):
        load(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(UserError, match="No such file"):
        load_config(str(tmp_path / "absent"))


@pytest.mark.parametrize(
    "dpid", ["0000000000000010", "'0000000000000010'", "0x10", "s10", "00:00:00:00:00:00:00:10"]
)
def test_a_dpid_is_hex_whatever_yaml_thinks(tmp_path, dpid):
    assert load(tmp_path, f"switches:\n  {dpid}: {{name: a}}").switches == {16: SwitchConfig("a")}


@pytest.mark.parametrize("name", ["no", "007", "1e3", "2001-01-01", "<script>x</script>", "東京\u3000駅"])
def test_a_name_stays_as_it_was_written(tmp_path, name):
    assert load(tmp_path, f"switches:\n  1:\n    name: {name}").switches[1].name == name


def test_switches_and_links(tmp_path):
    config = load(
        tmp_path,
        """
        switches:
          1: {position: {x: -1, y: 2.5}, ports: &ports {010: host, 2: disabled}}
          2: {ports: *ports}
        links: {s2p1-s1p3: {cost: 7}, default: {mbps: 10_000}}
        """,
    )
    ports = {10: "host", 2: "disabled"}
    assert config.switches == {
        1: SwitchConfig(None, {"x": -1, "y": 2.5}, ports),
        2: SwitchConfig(ports=ports),
    }
    assert (config.links, config.default_mbps) == ({parse_link("s1p3-s2p1"): LinkConfig(cost=7)}, 10_000)


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", "utf-8-sig")
    config = load(
        tmp_path, "{state: s, api: {read_token_file: token}, openflow: {tls: {certificate: c, key: /k}}}"
    )
    assert (config.state, config.openflow_tls) == (str(tmp_path / "s"), Tls(str(tmp_path / "c"), "/k"))
    assert config.read_token == TOKEN
    assert TOKEN not in repr(config)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("admin_token: secret", "16 to 512"),
        (f"admin_token: {TOKEN} x", "no space"),
        (f"admin_token: {TOKEN}, read_token: {TOKEN}", "must differ"),
        (f"admin_token: {TOKEN}, admin_token_file: token", "not both"),
        (f"admin_token_file: {TOKEN}", "cannot be read"),
        ("admin_token_file: tieset.yaml, read_token: secret", "holds no token"),
        (f"admin_token:{TOKEN}", "colon and a space"),
        (f"admin_token: {TOKEN},more-secret", "unknown key in api"),
        (f"admin_token: *{TOKEN}", "not valid YAML"),
        (f"admin_token: !{TOKEN}!x y", "not valid YAML"),
    ],
)
def test_a_token_is_never_repeated(tmp_path, each_parser, keys, message):
    (tmp_path / "token").write_text(TOKEN[::-1])
    with pytest.raises(UserError, match=message) as error:
        load(tmp_path, f"api: {{{keys}}}")
    assert "secret" not in str(error.value)


def test_the_manual_s_example_is_valid(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/reference/configuration.md").read_text()
    (tmp_path / "admin.token").write_text(TOKEN)
    assert load(tmp_path, re.search(r"```yaml\n(.*?)```", manual, re.S)[1]).switches[1].name == "Tokyo"


DOMAIN = f"""
domain:
  name: west
  scheme: full-mesh
  crankback: {{k: 4, h1: 2, h2: 0}}
  offers: [s1p3]
  peers:
    east:
      url: http://127.0.0.1:8081/
      secret: {TOKEN}
      borders: {{north: s3p4}}
"""
SOUTH = "    south: {url: 'https://south.example', borders: {1: s3p5}, mbps: 10, "


def test_a_domain_is_read(tmp_path):
    (tmp_path / "south.key").write_text(TOKEN[::-1])
    config = load(tmp_path, DOMAIN + SOUTH + "secret_file: south.key, ca: ca.pem}")
    east = Peer("http://127.0.0.1:8081", TOKEN, {"north": End(3, 4)})
    south = Peer("https://south.example", TOKEN[::-1], {"1": End(3, 5)}, 10, str(tmp_path / "ca.pem"))
    policy = RoutingPolicy("full-mesh", next_hops=4, tries=2, crankbacks=0)
    assert config.domain == DomainConfig("west", policy, {"east": east, "south": south}, {End(1, 3)})
    assert TOKEN not in repr(config)
    with pytest.raises(UserError, match=r"cannot read domain\.peers\.south\.ca"):
        check(config)

    (tmp_path / "south.key").unlink()
    assert load_config(str(tmp_path / "tieset.yaml"), as_client=True).domain.peers["south"].secret == ""
    with pytest.raises(UserError, match="secret_file cannot be read"):
        load_config(str(tmp_path / "tieset.yaml"))


def test_a_peer_may_have_several_controllers(tmp_path):
    config = load(tmp_path, DOMAIN.replace("http://127.0.0.1:8081/", "['https://a:1', 'http://b:1/']"))
    assert config.domain.peers["east"].urls == ("https://a:1", "http://b:1")
    assert "plain http" in check(config)[0]


def test_the_api_answers_to_the_name_that_standbys_give_out(tmp_path):
    assert "one.example" in load(tmp_path, "api: {url: 'https://One.example:8443'}").api_names


def test_plain_http_to_a_distant_peer_gets_a_warning(tmp_path):
    assert check(load(tmp_path, DOMAIN)) == []
    (warning,) = check(load(tmp_path, DOMAIN.replace("127.0.0.1", "east.example")))
    assert "domain.peers.east.url is plain http" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  name: west\n", "", "line 2: domain needs a name"),
        ("name: west", "name: West", "line 3: domain.name must be 1 to 32 small letters"),
        ("scheme:", "schema:", "did you mean domain.scheme?"),
        ("h1: 2", "h1: 0", "domain.crankback.h1 must be a whole number from 1"),
        ("east:", "west:", "line 8: domain.peers.west has this domain's own name"),
        ("{north: s3p4}", "{}", "needs borders"),
        ("s3p4", "s3p0", "must be a port such as s3p4"),
        ("s3p4", "s3p4, b: s3p4", "borders.b repeats s3p4, which is domain.peers.east.borders.north"),
        ("s3p4", "s1p3", "line 6: domain.offers repeats s1p3"),
        ("s3p4", "s3p4" + "".join(f", {n}: s9p{n}" for n in range(1, 33)), "may have 32 borders"),
        ("domain:", "switches: {s3: {ports: {4: host}}}\ndomain:", "pins to the role host"),
        ("domain:", "switches: {s1: {ports: {3: trunk}}}\ndomain:", "pins to the role trunk"),
        ("domain:", "links: {s3p4-s4p1: {cost: 1}}\ndomain:", "an end of links.s3p4-s4p1"),
        ("domain:", f"api: {{read_token: {TOKEN}}}\ndomain:", "must differ from api.read_token"),
        ("s3p4}", f"s3p4}}\n{SOUTH}secret: {TOKEN}}}", "must differ from domain.peers.east.secret"),
        ("s3p4}", f"s3p4, secret={TOKEN}}}", "a key in domain.peers.east.borders must be"),
        ("s3p4}", "s3p4}\n      ca: east.pem", "unless the url begins with https"),
        ("secret:", f"{TOKEN}:", "unknown key in domain.peers.east"),
        ("secret:", "secret_file:", "cannot be read"),
        ("secret:", "mbps:", "needs either secret or secret_file"),
        ("http://", f"http://me:{TOKEN}@", "no user or password"),
        ("8081/", f"8081/?{TOKEN}", "must be like http://HOST:PORT"),
        ("8081/", "99999", "must be like http://HOST:PORT"),
        ("127.0.0.1", "a..b", "must be like http://HOST:PORT"),
        ("http://127.0.0.1:8081/", "[]", "must name from 1 to 8 controllers"),
        ("http://127.0.0.1:8081/", "['http://a', 'http://a/']", "each once"),
        ("http:", "ftp:", "must be like http://HOST:PORT"),
    ],
    ids=lambda text: text[:20],
)
def test_a_domain_that_cannot_work_is_refused(tmp_path, old, new, message):
    with pytest.raises(UserError, match=re.escape(message)) as error:
        load(tmp_path, DOMAIN.replace(old, new))
    assert TOKEN not in str(error.value)


KEYS = [
    "domain",
    "peers",
    "offers",
    "switches",
    "links",
    "api",
    "tls",
    "hosts",
    "state",
    "name",
    "ports",
    "position",
    "listen",
    "1",
    "s1p1-s2p1",
]
TREES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=5,
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(KEYS[:6]), TREES, max_size=1))
def test_any_mistake_has_a_line(tmp_path_factory, tree):
    try:
        load(tmp_path_factory.getbasetemp(), yaml.safe_dump(tree))
    except UserError as error:
        assert re.search(r"tieset.yaml, line \d+: ", str(error))


def load_demands(tmp_path, rows):
    (tmp_path / "demands.csv").write_text(f"source,target,demand\n{rows}\n")
    return load(
        tmp_path, "trees: {demands: demands.csv}\nswitches: {1: {name: Tokyo}, 0xa: {name: s10}}"
    ).demands


def test_demands_go_by_name_label_or_dpid(tmp_path):
    rows = "Tokyo,s10,1\n000000000000000a,s1,2\n2,0x1b,4"
    assert load_demands(tmp_path, rows) == {(1, 0xA): 3, (2, 0x1B): 4}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("tokio,s2,1", "no switch is named 'tokio'; did you mean 'Tokyo'?"),
        ("Bed,s2,1", "no switch is named 'Bed'"),
        ("12,s2,1", "'12' could be hex or decimal"),
        ("Tokyo,s1,1", "no demand between two switches"),
        ("s1,s2,1\ns1,s3,-1", "demands.csv: line 3"),
    ],
)
def test_a_mistake_in_the_demands(tmp_path, rows, message):
    with pytest.raises(UserError, match=rf"line 1: trees\.demands cannot be used: .*{re.escape(message)}"):
        load_demands(tmp_path, rows)
