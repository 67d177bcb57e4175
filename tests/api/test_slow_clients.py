"""Slow clients, and the life of the web process."""

import os
import resource
import signal
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from mininet_topos.bench.polling import measure_polling
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.web.http_server import MAX_CONNECTIONS

from .client import issue_certificate, running

STREAM = b"GET /api/v1/events/stream?after=0 HTTP/1.1\r\nHost: localhost\r\n\r\n"
DOCUMENT = b"GET /openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n"
HALF_A_HANDSHAKE = b"\x16\x03\x01\x02\x00\x01"


@pytest.fixture
def many_files():
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, 4096), most))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, most))


def test_many_slow_clients_hold_up_neither_a_recovery_nor_another_client(tmp_path, many_files):
    tls, trust = issue_certificate(tmp_path)
    with running("ring,4", api={"tls": tls}, trust=trust) as api, ExitStack() as stack:

        def connect(count, data, secure=True):
            for _ in range(count):
                connection = stack.enter_context(socket.create_connection(api.address, timeout=30))
                if secure:
                    connection = stack.enter_context(
                        trust.wrap_socket(connection, server_hostname="127.0.0.1")
                    )
                connection.sendall(data)

        watcher = stack.enter_context(api.stream())
        connect(200, STREAM)
        connect(50, STREAM[:30])
        connect(2, DOCUMENT * 300)  # more than the kernel will hold for them
        connect(MAX_CONNECTIONS, HALF_A_HANDSHAKE, secure=False)

        link = api.protected_links(api.network)[0]
        api.network.cut(link)
        assert next(event for _, event in watcher if event["kind"] == "recovery")["link"] == link.id
        api.wait_converged(api.network)
        process = Path("/proc", str(api.web_pid))
        assert len(list((process / "fd").iterdir())) < MAX_CONNECTIONS + 20
        assert int((process / "status").read_text().partition("VmHWM:")[2].split()[0]) < 200_000  # KiB


def test_the_web_process_is_replaced_and_ends_with_the_controller(launcher):
    with running(launcher=launcher) as api:
        first = api.web_pid
        os.kill(first, signal.SIGKILL)
        wait_for("another web process", lambda: api.web_pid not in (first, None))
        assert api.get("status")["switches"] == 0
        assert "starting another" in api.log.read_text()
        with api.stream() as stream:
            api.kill()
            with pytest.raises((StopIteration, ConnectionError)):
                next(stream)

        def port_is_free():
            try:
                socket.create_server(api.address).close()
            except OSError:
                return False
            return True

        wait_for("the port", port_is_free)


def test_the_benchmark_gives_a_sample_for_each_cut():
    quiet, polled, rate = measure_polling(switches=6, cuts=1)
    assert len(quiet.samples) == len(polled.samples) == 1
    assert polled.target
    assert rate.median > 0
