"""Started by the controller, with the numbers of two open sockets: the API's port, and the RPC channel."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import socket
import sys
from typing import NoReturn

from tieset_ctrl.api.web.app import make_app
from tieset_ctrl.api.web.http_server import HttpServer
from tieset_ctrl.api.web.rpc_client import RpcClient

NICENESS = 5  # when cores are short, recoveries come first


async def _serve(listener: socket.socket, to_controller: socket.socket) -> NoReturn:
    rpc = RpcClient(*await asyncio.open_connection(sock=to_controller))
    logging.basicConfig(handlers=[rpc.log_handler()], format="API: %(message)s")
    logging.getLogger("tieset_ctrl").setLevel(logging.INFO)
    # Clients' mistakes are told to the clients. In the log they could drown the network's events.
    logging.getLogger("asyncio").setLevel(logging.ERROR)
    try:
        await rpc.open()
        await asyncio.gather(rpc.listen(), HttpServer(make_app(rpc), rpc).admit(listener))
    except (EOFError, ConnectionError):  # the controller has ended, and the next will want the port
        os._exit(0)
    raise AssertionError("both run for ever")


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # a service manager sends them to both processes
    os.nice(NICENESS)
    asyncio.run(_serve(*(socket.socket(fileno=int(number)) for number in sys.argv[1:])))


if __name__ == "__main__":
    _main()
