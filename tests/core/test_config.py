import math
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.config import Address, Config, LinkConfig, SwitchConfig, Tls, document, load_config
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import parse_link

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
    manual = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    (tmp_path / "admin.token").write_text(TOKEN)
    assert load(tmp_path, re.search(r"```yaml\n(.*?)```", manual, re.S)[1]).switches[1].name == "Tokyo"


KEYS = [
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
