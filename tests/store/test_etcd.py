import socket
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import trustme

from mininet_topos.emulated.controller import local_controller, local_place
from mininet_topos.lab.etcd import Etcd
from tieset_ctrl.config import load_config
from tieset_ctrl.config.etcd import parse_etcd_url
from tieset_ctrl.config.model import EtcdConfig
from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.store.etcd import log
from tieset_ctrl.store.etcd.client import EtcdClient

from .conftest import FIXTURES


@pytest.fixture
def client(etcd_url):
    return EtcdClient(parse_etcd_url(etcd_url), EtcdConfig())


def write(client, keys):
    client.txn([], [client.put(key, data) for key, data in keys.items()], [])


def everything(client):
    return {key: value.data for key, value in client.txn([], [client.get("a", "z")], []).values.items()}


def format_1():
    entry = (FIXTURES / "etcd-1.entry").read_bytes()
    head = b'{"format": 1, "first": 5, "last": 5}'
    return {"head": head, "log/0000000000000005/0000": entry[:99], "log/0000000000000005/0001": entry[99:]}


def test_format_1_opens_whole(opened, etcd_url, client, snapshot):
    write(client, format_1())
    term = opened(etcd_url).poll().term
    assert term.snapshot == snapshot and b'"format": 2' in everything(client)["head"]
    term.save(without := replace(snapshot, wraps={}))
    assert opened(etcd_url).read() == without


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"head": b"["}, "damaged: the head"),
        ({"head": b'{"format": 9}'}, "has format 9"),
        ({"head": b'{"format": 1, "first": 5, "last": 6}'}, "damaged: an entry of its log is missing"),
        ({"log/0000000000000005/0001": b"x"}, "damaged: an entry of its log makes no sense"),
    ],
)
def test_damaged_state_is_named_and_left_alone(opened, etcd_url, client, damage, message):
    write(client, format_1() | damage)
    with pytest.raises(UserError, match=message):
        opened(etcd_url).poll()
    assert everything(client) == format_1() | damage


def test_a_standby_follows_through_snapshots_and_the_log_stays_short(
    opened, etcd_url, client, snapshot, monkeypatch
):
    monkeypatch.setattr(log, "MOST_ENTRIES", 3)
    leading, standby = opened(etcd_url, api_url="https://one.example").poll(), opened(etcd_url)
    for label in range(200, 212):
        leading.term.save(latest := replace(snapshot, last_label=label))
        if label % 3:
            assert standby.poll()[:4] == (None, latest, "https://one.example", leading.generation)
    assert sum(key.startswith("log/") for key in everything(client)) <= 4


def test_a_state_whose_last_save_is_older_than_etcds_history_opens(opened, etcd_url, client, snapshot):
    write(client, format_1())
    now = client.txn([], [client.put("generation", b"1")], []).revision
    client._call("kv/compaction", {"revision": now, "physical": True})
    assert opened(etcd_url).poll().term.snapshot == snapshot


def test_a_leader_whose_lease_has_ended_writes_nothing_and_the_next_has_a_later_generation(
    opened, etcd_url, client, snapshot
):
    old, new = opened(etcd_url), opened(etcd_url)
    term = old.poll().term
    term.save(snapshot)
    client.revoke(term.lease)
    assert new.poll().generation > term.generation
    before = everything(client)
    with pytest.raises(Unavailable, match="no longer leads"):
        term.save(replace(snapshot, hosts={}))
    assert old.poll().term is None and everything(client) == before


@pytest.mark.parametrize("is_made", [False, True], ids=["request lost", "answer lost"])
@pytest.mark.parametrize("part", [1, 2])
def test_a_save_that_breaks_off_is_all_or_nothing(opened, etcd_url, snapshot, monkeypatch, part, is_made):
    term = opened(etcd_url).poll().term
    old, calls, txn = term.snapshot, [], EtcdClient.txn

    def flaky(*arguments):
        calls.append(arguments)
        result = txn(*arguments) if is_made or len(calls) < part else None
        if len(calls) == part:
            raise Unavailable("gone")
        return result

    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(log, "PART_BYTES", len((FIXTURES / "etcd-1.entry").read_bytes()) * 2 // 3)
        patch.setattr(EtcdClient, "txn", flaky)
        term.save(snapshot)
    assert opened(etcd_url).read() == (snapshot if is_made and part == 2 else old)
    term.save(old)
    assert opened(etcd_url).read() == old


def test_an_endpoint_that_hangs_or_refuses_is_passed_over(opened, etcd_url):
    with socket.create_server(("127.0.0.1", 0)) as hanging, socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        others = ",".join(f"127.0.0.1:{each.getsockname()[1]}" for each in (hanging, refusing))
        assert opened(etcd_url.replace("//", f"//{others},")).poll().term
        with pytest.raises(Unavailable, match=r"no answer in time; 127.0.0.1:\d+: Connection refused"):
            opened(f"etcd://{others}/x").read()


def test_mutual_tls(has_etcd, opened, tmp_path):
    files = {name: str(tmp_path / name) for name in ("ca", "certificate", "key")}
    authority = trustme.CA()
    authority.cert_pem.write_to_path(files["ca"])
    trustme.CA().cert_pem.write_to_path(tmp_path / "other")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(files["certificate"])
    issued.private_key_pem.write_to_path(files["key"])
    good = EtcdConfig(**files)
    with local_place() as place, Etcd([place], good) as etcd:
        url = etcd.url("x")
        for bad in (EtcdConfig(), EtcdConfig(ca=good.ca), replace(good, ca=str(tmp_path / "other"))):
            with pytest.raises(Unavailable):
                opened(url, etcd=bad).read()
        has_ryu = Path(sys.executable).with_name("ryu-manager").exists()  # its sockets are the harder case
        with local_controller(
            "ryu-manager" if has_ryu else "tieset", {"state": url, "etcd": {"tls": files}}
        ) as one:
            assert (
                opened(url, etcd=good).poll().leader
                == one.get("status")["leader"]
                == f"http://{one.place.api}"
            )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("state: etcd://host/x", "each endpoint must be HOST:PORT"),
        ("state: etcd://host:1", "in CLUSTER"),
        ("state: etcd://host:1/a/b", "in CLUSTER"),
        ("state: etcd://root:hunter2@host:1/x", "takes no user or password"),
        ("state: ftp://host:1/x", "ftp:// is not supported"),
        ("etcd: {lease: 1}", "from 2 to 60"),
        ("etcd: {tls: {certificate: a, key: b}}", "needs ca"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, text, message):
    (tmp_path / "config").write_text(text)
    with pytest.raises(UserError, match=message) as raised:
        load_config(str(tmp_path / "config"))
    assert "hunter2" not in str(raised.value)
