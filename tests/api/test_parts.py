"""The web process's parts, each with a stand-in for the controller."""

import asyncio
import socket
from types import SimpleNamespace

import falcon
import pytest

from tieset_ctrl.api.messages import Answer, ApiSettings
from tieset_ctrl.api.web import event_buffer, http_server, request_queue


class FakeRpcClient:
    """Each answer is the number of its question, and comes when `may_answer` is set."""

    def __init__(self, seconds=0.0):
        self.questions = []
        self.changes = 0
        self.may_answer = asyncio.Event()
        self._seconds = seconds

    async def ask(self, question):
        self.questions.append(question)
        number = len(self.questions)
        if question.topic != "status":
            await self.may_answer.wait()
        return Answer(0, 200, b"%d" % number, self._seconds)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.001)


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, 30))


def test_clients_share_a_rendering_but_never_one_begun_before_they_asked():
    async def scenario():
        controller = FakeRpcClient()
        queue = request_queue.RequestQueue(controller)
        early = asyncio.gather(*(queue.look("links") for _ in range(20)))
        await until(lambda: controller.questions)
        late = asyncio.gather(*(queue.look("links") for _ in range(20)))
        await asyncio.sleep(0)
        controller.may_answer.set()
        assert {reply.value for reply in await early} == {1}
        assert {reply.value for reply in await late} == {2}

    run(scenario())


def test_a_view_rests_in_proportion_to_its_cost_and_holds_up_no_other(monkeypatch):
    rests = []

    async def sleep(seconds):
        rests.append(max(seconds, 0))

    async def scenario():
        controller = FakeRpcClient(seconds=0.2)
        controller.may_answer.set()
        queue = request_queue.RequestQueue(controller)
        for topic in ["links"] * 4 + ["status"]:
            await queue.look(topic)
            controller.changes += 1

    monkeypatch.setattr(request_queue, "time", SimpleNamespace(monotonic=lambda: 100.0))
    monkeypatch.setattr(asyncio, "sleep", sleep)
    run(scenario())
    assert rests == pytest.approx([0, 1.5, 3.5, request_queue.MAX_REST_SECONDS, 0], abs=0.01)


def test_a_resting_view_is_given_again_until_the_network_changes(monkeypatch):
    async def scenario():
        controller = FakeRpcClient(seconds=10)
        queue = request_queue.RequestQueue(controller)
        first = asyncio.create_task(queue.look("links"))
        await until(lambda: controller.questions)
        controller.changes += 1  # while the answer is on its way
        controller.may_answer.set()
        await first
        monkeypatch.setattr(asyncio, "sleep", lambda _, sleep=asyncio.sleep: sleep(0))
        assert [(await queue.look("links")).value for _ in range(3)] == [2, 2, 2]
        controller.changes += 1
        assert (await queue.look("links")).value == 3
        clock.now += request_queue.MAX_REST_SECONDS
        assert (await queue.look("links")).value == 4
        assert [(await queue.look("tables", 1)).value for _ in range(2)] == [5, 6]

    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(request_queue, "time", clock)
    run(scenario())


def test_a_full_queue_refuses_only_its_own_kind():
    async def scenario():
        queue = request_queue.RequestQueue(FakeRpcClient())
        waiting = [
            asyncio.create_task(queue.look("what-if", number)) for number in range(request_queue.MAX_QUEUED)
        ]
        await asyncio.sleep(0)
        with pytest.raises(falcon.HTTPServiceUnavailable):
            await queue.look("what-if", "one more")
        assert (await queue.look("status")).value
        assert not any(task.done() for task in waiting)

    run(scenario())


def test_a_silent_controller_gets_a_503_and_is_then_asked_afresh(monkeypatch):
    async def scenario():
        controller = FakeRpcClient()
        queue = request_queue.RequestQueue(controller)
        with monkeypatch.context() as patch:
            patch.setattr(request_queue, "TIMEOUT_SECONDS", 0.01)
            asked = [queue.look("link", 1), queue.look("link", 2), queue.change("drain", 1)]
            for error in await asyncio.gather(*asked, return_exceptions=True):
                assert isinstance(error, falcon.HTTPServiceUnavailable)
        controller.may_answer.set()
        assert (await queue.look("link", 2)).value == len(controller.questions)

    run(scenario())


def test_a_stream_misses_nothing_repeats_nothing_and_ends_when_too_far_behind():
    async def scenario():
        events = event_buffer.EventBuffer()
        for number in (2, 3):  # published while the history was being read
            events.publish({"id": number})
        stream = events.follow(0, [{"id": 1}, {"id": 2}], 0, lambda: True)
        expected = b"".join(b'id: %d\ndata: {"id": %d}\n\n' % (number, number) for number in (1, 2, 3))
        assert await anext(stream) == event_buffer.HEARTBEAT + expected
        events.publish({"id": 2, "steps": []})
        assert await anext(stream) == b'id: 3\ndata: {"id": 2, "steps": []}\n\n'
        for number in range(event_buffer.WINDOW + 1):
            events.publish({"id": 4 + number})
        assert await anext(stream, None) is None

    run(scenario())


class LargeAnswerServer:
    """An HttpServer in queue of an application that gives each request 32 MiB of its own."""

    def __init__(self, listener):
        self.address = listener.getsockname()
        self.begun = self.in_hand = 0
        rpc = SimpleNamespace(settings=ApiSettings(None, None, (), None, "", {}, True))
        self._task = asyncio.create_task(http_server.HttpServer(self._app, rpc).admit(listener))

    async def _app(self, scope, receive, send):
        self.begun += 1
        self.in_hand += 1
        try:
            await send({"type": "http.response.start", "status": 200})
            await send({"type": "http.response.body", "body": bytes(32 << 20)})
        finally:
            self.in_hand -= 1

    async def connect(self, data):
        reader, writer = await asyncio.open_connection(*self.address)
        writer.write(data)
        return reader, writer


REQUEST = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"


def test_silent_connections_are_closed(monkeypatch):
    async def scenario(listener):
        server = LargeAnswerServer(listener)
        clients = [await server.connect(data) for data in (b"", REQUEST[:10], REQUEST)]
        await until(lambda: server.begun and not server.in_hand)
        for reader, _ in clients[:2]:
            assert await reader.read() == b""
        for _, writer in clients:
            writer.close()

    monkeypatch.setattr(http_server, "SILENT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        run(scenario(listener))


def test_clients_that_never_read_hold_only_so_much(monkeypatch):
    async def scenario(listener):
        server = LargeAnswerServer(listener)
        clients = [await server.connect(REQUEST) for _ in range(5)]
        await until(lambda: server.begun == 5 and server.in_hand == http_server.MAX_HELD_BYTES >> 25)
        for _, writer in clients:
            writer.close()

    monkeypatch.setattr(http_server, "SILENT_SECONDS", 3600)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        run(scenario(listener))
