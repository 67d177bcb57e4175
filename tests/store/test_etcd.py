import json
import socket
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
import trustme
import urllib3
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from mininet_topos.emulated.controller import local_controller, local_place
from mininet_topos.lab.commands import spawn
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.waiting import wait_for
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


@contextmanager
def from_a_file(tls=None, **more):
    """Gives its URL at once, for it may never be usable."""
    with local_place() as place:
        etcd, file = Etcd([place], tls), place.directory / "etcd.yaml"
        options = etcd.options(0) | more
        secure = ("cert-file", "key-file", "trusted-ca-file", "client-cert-auth")
        options["client-transport-security"] = {key: options.pop(key) for key in secure if tls}
        file.write_text(json.dumps(options))
        process = spawn(["etcd", "--config-file", file], place.directory / "log")
        place.note_process(process.pid)
        try:
            yield etcd.url("x")
        finally:
            process.kill()
            place.note_process(None)
            process.wait()


def wait_for_refusal(store, cause):
    def is_named():
        with pytest.raises(Unavailable) as raised:
            store.read()
        return cause in str(raised.value)

    wait_for(cause, is_named)


def test_a_gateway_that_a_configuration_file_leaves_off_is_named(has_etcd, opened):
    with from_a_file(**{"enable-grpc-gateway": False}) as url:  # as older versions do unasked
        wait_for_refusal(opened(url), "enable-grpc-gateway: true")


def test_a_servers_certificate_without_client_auth_is_named(has_etcd, opened, tmp_path):
    authority, (ca, both, narrow) = trustme.CA(), (str(tmp_path / name) for name in ("ca", "both", "narrow"))
    authority.cert_pem.write_to_path(ca)
    (issued := authority.issue_cert("127.0.0.1")).private_key_and_cert_chain_pem.write_to_path(both)
    old = x509.load_pem_x509_certificate(issued.cert_chain_pems[0].bytes())
    new = x509.CertificateBuilder(
        old.issuer, old.subject, old.public_key(), 1, old.not_valid_before_utc, old.not_valid_after_utc
    ).add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), False)
    for each in old.extensions:
        if each.oid != x509.ExtendedKeyUsage.oid:
            new = new.add_extension(each.value, each.critical)
    key = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    Path(narrow).write_bytes(new.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
    ours = EtcdConfig(ca=ca, certificate=both, key=both)
    with from_a_file(replace(ours, certificate=narrow), **{"enable-grpc-gateway": True}) as url:
        wait_for_refusal(opened(url, etcd=ours), "has clientAuth as well as serverAuth")


@pytest.mark.parametrize(
    "body",
    [
        '{"error": "etcdserver: no leader", "message": "etcdserver: no leader", "code": 14}',
        '{"error": {"grpc_code": 14, "http_code": 503, "message": "etcdserver: no leader"}}',
        '{"code": 14, "message": "etcdserver: no leader"}',
        '{"error": {"code": 14, "message": "etcdserver: no leader"}}',
    ],
    ids=["3.4", "3.4 stream", "3.6", "3.6 stream"],
)
def test_each_shape_of_error_gives_its_cause(body, monkeypatch, tmp_path):
    trustme.CA().cert_pem.write_to_path(ca := str(tmp_path / "ca"))
    monkeypatch.setattr(
        urllib3.PoolManager, "request", lambda *_, **__: urllib3.HTTPResponse(body.encode(), status=503)
    )
    with pytest.raises(Unavailable, match=r"\(127.0.0.1:1: etcdserver: no leader\)"):
        EtcdClient(parse_etcd_url("etcd://127.0.0.1:1/x"), EtcdConfig(ca=ca)).grant(2)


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
