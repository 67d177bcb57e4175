"""Finding the controller, being let in, and not trusting what answers."""

import json
import os
import socket
import sys
import threading
from argparse import Namespace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mininet_topos.emulated.controller import local_place
from mininet_topos.lab.commands import spawn
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.cli import main
from tieset_ctrl.cli.endpoint import find_endpoint

from .network import ADMIN, READER, write_config

HOSTILE = "a\x1b[2J\x9b\u202e\nb"


@pytest.fixture
def fake(monkeypatch):
    """A server that gives `answer` to everything, and notes what it was asked."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            status, headers, body = server.answer(self.path)
            self.send_response_only(status)
            for header in ({"Server": "tieset"} | headers).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        monkeypatch.setenv("TIESET_API", f"http://127.0.0.1:{server.server_port}/prefix/")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("answer", "status", "message"),
    [
        ((302, {"Location": "/elsewhere"}, b""), 3, "redirect"),
        ((200, {"Server": "another"}, {}), 3, "not a tieset controller"),
        ((200, {}, b'{"switches'), 3, "cut short"),
        ((503, {}, b"<html>"), 3, "cannot do that now: 503"),
        ((400, {}, {"detail": HOSTILE}), 2, r"a\x1b[2J\x9b\u202e\nb"),
    ],
)
def test_a_bad_answer(tieset, fake, answer, status, message):
    fake.answer = lambda path: answer
    assert message in tieset("status", status=status).err
    assert fake.asked == ["/prefix/api/v1/status"]


@pytest.mark.parametrize("arguments", [["hosts"], ["events"], ["hosts", "--json"], ["events", "--json"]])
def test_no_control_character_is_printed(tieset, fake, arguments):
    answers = {
        "links": [],
        "switches": [{"dpid": "1", "name": HOSTILE}],
        "hosts": [{"mac": HOSTILE, "dpid": "1", "port": 1}],
        "events": [{"id": 1, "time": 0, "level": "info", "kind": "host", "text": HOSTILE}],
    }
    fake.answer = lambda path: (200, {}, answers[path.rpartition("/")[2].partition("?")[0]])
    printed = tieset(*arguments).out
    assert "[2J" in printed
    assert "\nb" not in printed
    assert printed.replace("\n", "").isprintable()


def test_no_controller(tieset):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        api = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert f"no controller answers on http://{api}" in tieset("events", "-f", "--api", api, status=3).err


def endpoint(api=None, config=None, to_change=False):
    """Nothing is sent to it."""
    return find_endpoint(
        Namespace(api=api, config=config and str(config), ca=None, token_file=None), to_change
    )


@pytest.mark.parametrize(
    ("api", "url"),
    [
        (None, "http://127.0.0.1:8080"),
        ("[::]:81", "http://[::1]:81"),
        ("https://noc.example/api/v1/", "https://noc.example:443"),
    ],
)
def test_addresses(api, url):
    assert str(endpoint(api)) == url


def test_the_configuration_s_tokens_go_only_to_its_controller(tmp_path, capsys):
    api = {"listen": "0.0.0.0:81", "admin_token": ADMIN, "read_token": READER, "hosts": ["noc.example"]}
    config = write_config(tmp_path / "c.yaml", api=api)
    assert (str(endpoint(None, config)), endpoint(None, config).token) == ("http://127.0.0.1:81", READER)
    assert endpoint("other.example:81", config).token is None
    assert not capsys.readouterr().err
    assert endpoint("noc.example:81", config, to_change=True).token == ADMIN
    assert "unencrypted" in capsys.readouterr().err


def test_a_spoilt_configuration_does_not_lock_the_operator_out(tmp_path, capsys):
    config = write_config(tmp_path / "c.yaml", api={"admin_token_file": "unreadable", "read_token": READER})
    assert endpoint(None, config, to_change=True).token == READER
    config.write_text("oops: 1")
    assert endpoint("127.0.0.1:81", config).address.port == 81
    assert "going on without the configuration" in capsys.readouterr().err


def test_a_token_is_not_taken_from_the_command_line(tieset, fake):
    url = f"http://me:{ADMIN}@127.0.0.1:{fake.server_port}"
    for arguments in (["--token", ADMIN], ["--token-file", ADMIN], ["--api", url]):
        assert ADMIN not in tieset("status", *arguments, status=2).err
    assert not fake.asked


def test_tls_and_tokens(tieset, pems, monkeypatch):
    with local_place() as place:
        api = {"listen": place.api, "admin_token": ADMIN, "read_token": READER}
        tls = {"certificate": pems.certificate, "key": pems.key}
        config = write_config(place.directory / "c.yaml", api=api | {"tls": tls}, state="state.db")
        arguments = [sys.executable, "-m", "tieset_ctrl", *place.arguments("tieset"), "--config", config]
        with spawn(arguments, place.directory / "log", os.environ) as controller:
            try:
                wait_for("the API", lambda: main(["links", "--config", str(config)]) == 0)
                url = f"https://localhost:{place.api.partition(':')[2]}"
                assert "asks for a token" in tieset("links", "--api", url, "--ca", pems.ca, status=2).err
                monkeypatch.setenv("TIESET_TOKEN", READER[::-1])
                assert "refuses this token" in tieset("links", "--api", url, "--ca", pems.ca, status=2).err
                (token := place.directory / "token").write_text(READER)
                found = tieset("links", "--json", "--api", url, "--ca", pems.ca, "--token-file", token)
                assert json.loads(found.out) == []
                assert "may serve https" in tieset("links", "--api", place.api, status=3).err
                assert "no PEM certificate" in tieset("links", "--api", url, "--ca", token, status=2).err
                twin = {"certificate": pems.other_certificate, "key": pems.other_key, "ca": pems.ca}
                for arguments in (
                    ["--api", url],
                    ["--api", url, "--ca", pems.other_ca],
                    ["--api", place.api, "--ca", pems.ca],  # not the name that it bears
                    ["--config", write_config(config, api=api | {"tls": twin})],
                ):
                    assert "is not trusted" in tieset("links", *arguments, status=2).err
            finally:
                controller.kill()
