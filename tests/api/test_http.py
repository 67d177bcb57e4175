"""HTTP/1.1 on one connection: pipelining, refused bodies, and clients that leave or talk out of turn."""

import asyncio
import re
import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from tieset_ctrl.api.messages import ApiSettings
from tieset_ctrl.api.web.http_server import HttpServer

from .client import assert_problem
from .test_parts import REQUEST, run, until


def request(line, *headers, body=""):
    return "\r\n".join([f"{line} HTTP/1.1", "Host: localhost", *headers, "", body]).encode()


def exchange(api, data):
    """All that comes back until the server closes the connection."""
    with socket.create_connection(api.address, timeout=10) as connection, connection.makefile("rb") as file:
        connection.sendall(data)
        return file.read()


def test_pipelined_requests_are_answered_in_order_and_a_refused_body_is_skipped(api):
    answers = exchange(
        api,
        request("HEAD /healthz")
        + request("POST /api/v1/circuits", "Content-Length: 70000", body="x" * 70000)
        + request("GET /nothing", "Connection: Upgrade", "Upgrade: h2c")
        + request("GET /healthz", "Connection: close"),
    )
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"200", b"413", b"404", b"200"]
    assert answers.count(b'{"status": "ok"}') == 1
    assert answers.count(b"\r\nserver: tieset\r\ndate: ") == 4


def test_an_old_client_gets_one_answer(api):
    assert exchange(api, b"GET /healthz HTTP/1.0\r\n\r\n").endswith(b'\r\n\r\n{"status": "ok"}')


def test_a_client_that_waits_is_told_to_send_its_body(api):
    head = (
        "Content-Type: application/json",
        "Content-Length: 2",
        "Expect: 100-continue",
        "Connection: close",
    )
    with socket.create_connection(api.address, timeout=10) as connection, connection.makefile("rb") as file:
        connection.sendall(request("POST /api/v1/circuits", *head))
        assert file.readline() == b"HTTP/1.1 100 Continue\r\n"
        connection.sendall(b"{}")
        assert b"the body lacks name" in file.read()


@pytest.mark.parametrize("body", ["zz\r\n", "1\r\nx\r\nzz\r\n"])
def test_a_malformed_chunk_gets_a_problem_and_changes_nothing(api, body):
    data = request("PUT /api/v1/links/s1p1-s2p1/drain", "Transfer-Encoding: chunked", body=body)
    assert_problem(api.ask_raw(data), 400, "not valid HTTP/1.1")
    assert api.get("status")["links_drained"] == 0


@asynccontextmanager
async def unanswered_request():
    """Gives the server, the client's writer, and a list that holds the request while it is worked on."""
    in_hand = []

    async def app(scope, receive, send):
        in_hand.append(await receive())
        try:
            await asyncio.Future()
        finally:
            in_hand.clear()

    rpc = SimpleNamespace(settings=ApiSettings(None, None, (), None, "", {}, True))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = HttpServer(app, rpc)
        serving = asyncio.create_task(server.admit(listener))
        _, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(REQUEST)
        await until(lambda: in_hand)
        yield server, writer, in_hand
        writer.transport.abort()
        serving.cancel()
        await asyncio.wait([serving])


def test_a_client_that_leaves_frees_its_place_and_ends_its_request(monkeypatch):
    async def scenario():
        async with unanswered_request() as (server, writer, in_hand):
            writer.close()
            await until(lambda: not in_hand)
            assert not server._connections

    monkeypatch.setattr("tieset_ctrl.api.web.http_server.SILENT_SECONDS", 3600)
    run(scenario())


def test_what_a_client_sends_ahead_is_left_unread():
    async def scenario():
        async with unanswered_request() as (server, writer, _):
            (connection,) = server._connections
            writer.write(bytes(16 << 20))
            await until(lambda: not connection.transport.is_reading())
            assert len(connection._http.trailing_data[0]) < 1 << 20

    run(scenario())
