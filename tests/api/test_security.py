"""Tokens, TLS, other sites' pages, and limits."""

import ssl
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives import serialization

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.server import check_api
from tieset_ctrl.api.web.access import Right
from tieset_ctrl.api.web.routes import OPERATIONS
from tieset_ctrl.config import Address, Config, Tls
from tieset_ctrl.errors import UserError

from .client import ADMIN, READER, S1, assert_problem, issue_certificate, running

DRAIN = "links/s1p1-s2p1/drain"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "rebound.example:8080", "Origin": "http://rebound.example:8080"},
        {"Host": "localhost.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Host": "localhost:8080", "Origin": "http://localhost:3000"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
    ids=str,
)
def test_another_sites_page_can_neither_read_nor_drive(api, headers):
    for method, route in [
        ("GET", "status"),
        ("GET", "/"),
        ("PUT", DRAIN),
        ("OPTIONS", DRAIN),
        ("POST", "circuits"),
    ]:
        response = api.ask(method, route, headers)
        assert_problem(response, 403)
        assert not any(name.lower().startswith("access-control") for name in response.headers)
    assert api.get("status")["links_drained"] == 0


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Host": "LOCALHOST:9000", "Origin": "http://localhost:9000", "Sec-Fetch-Site": "same-origin"},
        {"Host": "[::1]:8080"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ],
    ids=str,
)
def test_scripts_tunnels_and_our_own_page_are_let_in(api, headers):
    assert api.ask("GET", "access", headers).json == {"may_change": True}


_PUT = f"PUT /api/v1/{DRAIN} HTTP/1.1\r\nHost: localhost\r\n".encode()


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"what?\r\n\r\n", 400),
        (b"GET /api/v1/status HTTP/1.1\r\n\r\n", 400),
        (_PUT + b"Authorization Bearer " + ADMIN.encode() + b"\r\n\r\n", 400),
        (_PUT + b"Content-Length: 9000000\r\n\r\n" + bytes(9_000_000), 413),
        (_PUT + b"Transfer-Encoding: chunked\r\n\r\n10001\r\n" + b"x" * 0x10001, 413),
        (
            b"GET /api/v1/links?"
            + b"role=tree&" * 9
            + b"&" * 17000
            + b" HTTP/1.1\r\nHost: localhost\r\n\r\n",
            400,
        ),
        (_PUT + b"X: " + b"a" * 33000 + b"\r\n\r\n", 431),
        (_PUT + b"X: " + b"a" * (49153 - len(_PUT) - 3), 431),
    ],
    ids=lambda value: len(value) if isinstance(value, bytes) else value,
)
def test_a_malformed_or_oversized_request_gets_a_problem_and_changes_nothing(api, request_bytes, status):
    response = api.ask_raw(request_bytes)
    assert_problem(response, status)
    assert ADMIN.encode() not in response.body
    assert api.get("status")["links_drained"] == 0


def test_tokens_and_tls_guard_every_route_and_follow_a_reload(launcher, tmp_path):
    tls, trust = issue_certificate(tmp_path)
    section = {"admin_token": ADMIN, "read_token": READER, "tls": tls}
    with running("ring,4", launcher, section, trust) as api:
        for operation in OPERATIONS:
            route = operation.path.format(id="s1p1-s2p1", dpid=S1, name="acme")
            if operation.right is Right.NONE:
                assert route in ("/healthz", "/readyz")
                continue
            for token in (None, ADMIN[:-1], ADMIN + "x", "é"):
                refusal = api.ask(operation.method, route, token=token)
                assert_problem(refusal, 401)
                assert refusal.getheader("WWW-Authenticate").startswith("Bearer")
            if operation.method != "GET":
                assert_problem(api.ask(operation.method, route, token=READER), 403, "admin token")
        for route in ("/", "/healthz", "/readyz", "/openapi.json"):
            assert api.ask("GET", route).status == 200
        assert api.ask("GET", "access", token=READER).json == {"may_change": False}
        assert api.ask("PUT", DRAIN, token=ADMIN).status == 200
        for route in (f"links?{ADMIN}", f"links?role={ADMIN}", f"links/{ADMIN}", ADMIN):
            assert ADMIN.encode() not in api.ask("GET", route, token=READER).body
        with pytest.raises(ConnectionError):
            api.ask_raw(b"GET /healthz HTTP/1.0\r\n\r\n")

        with api.stream(token=READER) as stream:
            api.reload({"read_token": ADMIN, "hosts": ["ctl.example"], "tls": tls})
            assert "config" not in [event["kind"] for _, event in stream]  # it ends with its token
        assert_problem(api.ask("GET", "status", token=READER), 401)
        assert_problem(api.ask("DELETE", DRAIN, token=ADMIN), 403)
        assert api.ask("GET", "status", {"Host": "ctl.example:443"}, token=ADMIN).status == 200

        _, api.trust = issue_certificate(tmp_path)  # renewed in place: the configuration is as it was
        api.reload({"read_token": ADMIN, "hosts": ["ctl.example"], "tls": tls})

        def is_renewed():
            try:
                return api.ask("GET", "/healthz").status == 200
            except ssl.SSLCertVerificationError:
                return False

        wait_for("the new certificate", is_renewed)


def test_only_loopback_goes_without_a_token(tmp_path):
    tls = Tls(**issue_certificate(tmp_path)[0])
    for host in ("127.0.0.1", "127.1.2.3", "::1", "localhost"):
        assert check_api(Config(api=Address(host, 80))) == []
    for host in ("0.0.0.0", "::", "192.0.2.1", "ctl.example"):
        config = Config(api=Address(host, 80))
        with pytest.raises(UserError, match="admin_token"):
            check_api(replace(config, api_tls=tls))
        (warning,) = check_api(replace(config, read_token=READER))
        assert "no TLS" in warning
        assert check_api(replace(config, admin_token=ADMIN, api_tls=tls)) == []


def test_a_bad_certificate_or_key_is_named(tmp_path):
    issue_certificate(tmp_path)
    (tmp_path / "key.pem").rename(tmp_path / "other.pem")
    certificate = issue_certificate(tmp_path)[0]["certificate"]
    key = serialization.load_pem_private_key((tmp_path / "key.pem").read_bytes(), None)
    locked = serialization.BestAvailableEncryption(b"secret")
    (tmp_path / "locked.pem").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked)
    )
    (tmp_path / "empty.pem").touch()
    for name, cause in {
        "absent.pem": "cannot read api.tls.key",
        "other.pem": "is not the key of",
        "locked.pem": "passphrase",
        "empty.pem": "PEM",
    }.items():
        with pytest.raises(UserError, match=cause):
            check_api(Config(api_tls=Tls(certificate, str(tmp_path / name))))
