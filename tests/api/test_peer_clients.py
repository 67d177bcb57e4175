"""Which of a peer's controllers gets our batches."""

import asyncio
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tieset_ctrl.api.web import peer_clients
from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains.messages import PathTear

LEADS, STANDS_BY, KNOWS_NO_NONCE = 204, 421, 403


class FakePeers:
    """Three controllers of one domain, which answer with `statuses` and note who was asked."""

    def __init__(self, server):
        self.statuses, self.nonces, self.asked = [], [], queue.Queue()
        self.urls = tuple(f"http://127.0.0.1:{server.server_port}/{number}" for number in range(3))
        self.clients = peer_clients.PeerClients()

    async def send(self, statuses, requests):
        self.statuses = statuses
        self.clients.configure("west", {"east": Peer(self.urls[0], "secret", {}, other_urls=self.urls[1:])})
        self.clients.send("east", [PathTear(1)])
        return [await asyncio.to_thread(self.asked.get, timeout=30) for _ in range(requests)]

    async def wait_error(self):
        while not (error := self.clients.describe("east", "")["error"]):
            await asyncio.sleep(0.001)
        return error


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        peers, number = self.server.peers, int(self.path.split("/")[1])
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(peers.statuses[number])
        peers.nonces.append(self.headers["Tieset-Nonce"])
        peers.asked.put(number)
        self.end_headers()


@pytest.fixture
def peers():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.peers = FakePeers(server)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.peers
        server.shutdown()


def run(peers, scenario):
    async def whole():
        try:
            await asyncio.wait_for(scenario(), 30)
            await peers.send([STANDS_BY] * 3, 3)
            return await asyncio.wait_for(peers.wait_error(), 30)  # and nothing is then under way
        finally:
            peers.clients.configure("west", {})

    return asyncio.run(whole())


def test_they_are_tried_in_turn_from_the_one_that_last_worked(peers, monkeypatch):
    monkeypatch.setattr(peer_clients, "TRUST_SECONDS", 1000)

    async def scenario():
        assert await peers.send([STANDS_BY, STANDS_BY, LEADS], 3) == [0, 1, 2]
        assert await peers.send([STANDS_BY, STANDS_BY, LEADS], 1) == [2]
        assert await peers.send([LEADS, STANDS_BY, STANDS_BY], 2) == [2, 0]

    assert run(peers, scenario) == "; ".join(f"{url}: it is a standby" for url in peers.urls)


def test_a_refusal_brings_version_1_only_from_a_peer_that_speaks_nothing_later(peers, monkeypatch):
    monkeypatch.setattr(peer_clients, "TRUST_SECONDS", 1000)

    async def scenario():
        assert await peers.send([KNOWS_NO_NONCE, KNOWS_NO_NONCE, STANDS_BY], 3) == [0, 1, 2]
        assert "has yet to be heard" in await peers.wait_error()
        assert peers.clients.note_heard("east", 1)
        assert await peers.send([KNOWS_NO_NONCE, STANDS_BY, STANDS_BY], 4) == [0, 0, 1, 2]
        assert peers.clients.note_heard("east", 2) and not peers.clients.note_heard("east", 1)
        assert await peers.send([KNOWS_NO_NONCE, STANDS_BY, LEADS], 3) == [0, 1, 2]
        assert [index for index, nonce in enumerate(peers.nonces) if nonce is None] == [4]
        while peers.clients.describe("east", "")["error"]:
            await asyncio.sleep(0.001)

    run(peers, scenario)


def test_one_that_takes_batches_and_says_nothing_is_passed_over(peers, monkeypatch):
    monkeypatch.setattr(peer_clients, "TRUST_SECONDS", -1)

    async def scenario():
        assert await peers.send([LEADS, STANDS_BY, LEADS], 2) == [1, 2]
        assert await peers.send([LEADS, STANDS_BY, LEADS], 1) == [0]

    run(peers, scenario)
