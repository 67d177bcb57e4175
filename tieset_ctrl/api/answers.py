"""The controller's answer to each question of its web process."""

from __future__ import annotations

import json
import logging
import pickle
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from http import HTTPStatus
from typing import Any, Protocol, TypeVar

from tieset_ctrl.api.messages import Answer, Asking, Question
from tieset_ctrl.api.worker import ForkedWorker
from tieset_ctrl.circuits.finishing import load_solver
from tieset_ctrl.circuits.model import Circuit
from tieset_ctrl.config import Config
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import NotFound, NotLeader, Refusal, Unavailable
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.fabric.views import peers as peering_views
from tieset_ctrl.fabric.views import ports as port_views
from tieset_ctrl.fabric.views import trace as trace_views
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.portable import entry_to_json
from tieset_ctrl.topology.model import Dpid, Link, format_dpid

T = TypeVar("T")

log = logging.getLogger("tieset")


class Backend(Protocol):
    """Each call raises TimeoutError when no answer comes."""

    @property
    def config(self) -> Config: ...

    @property
    def ready(self) -> bool: ...

    @property
    def leads(self) -> bool: ...

    @property
    def upgraded_peers(self) -> frozenset[str]: ...

    def require_lead(self) -> object: ...

    def look(self, view: Callable[[Fabric], T]) -> T: ...

    def change(self, action: Callable[[Fabric, float], T]) -> T: ...

    def subscribe(self, callback: Callable[[Json], None]) -> None: ...

    def hear(self, peer: str, messages: list[Message]) -> None: ...

    def read_tables(self, dpid: Dpid, expected: Tables | None = None) -> Tables | None: ...

    def metrics(self) -> bytes: ...

    def traffic(self) -> list[Json]: ...


class _UnknownEnd(Exception):
    """A 404 would say that the route is missing."""


def _one(fabric: Fabric, target: Link | Dpid) -> Json:
    if isinstance(target, Link):
        found, missing = views.link(fabric, target), f"no link has the id {target.id}"
    else:
        found, missing = views.switch(fabric, target), f"no switch has the dpid {format_dpid(target)}"
    if found is None:
        raise NotFound(missing)
    return found


# Any other topic is the name of a function in `views`, so a new one needs no line here.
_VIEWS: dict[str, Callable[..., object]] = {
    "link": _one,
    "switch": _one,
    "circuits": peering_views.circuits,
    "circuit": peering_views.circuit,
    "peers": peering_views.peers,
    "border": peering_views.border,
    "ports": port_views.ports,
    "vlans": port_views.vlans,
    "health": lambda fabric: {"status": "ok"},
}

_LEADERS_ONLY = {"doctor", "peers", "ports", "vlans", "traffic", "wiring", "tables"}  # they are not stored
_LEADERS_ONLY |= {"border", "trace-query", "trace-reading"}

_CHANGES: dict[str, Callable[..., object]] = {
    "drain": lambda fabric, now, target, force: fabric.maintenance.drain(target, force, now),
    "undrain": lambda fabric, now, target: fabric.maintenance.undrain(target, now),
    "forget": lambda fabric, now, target: fabric.forget(target, now),
    "drain-border": lambda fabric, now, link, force: fabric.peering.drain(link, True, now, force),
    "undrain-border": lambda fabric, now, link: fabric.peering.drain(link, False, now),
    "delete-circuit": lambda fabric, now, name: fabric.peering.remove(name, now),
}


def answer(backend: Backend, asking: Asking) -> Answer:
    work = _Work(backend)
    try:
        status, body = HTTPStatus.OK, work.do(asking.question)
    except NotFound as error:
        status, body = HTTPStatus.NOT_FOUND, str(error).encode()
    except Refusal as error:
        status, body = HTTPStatus.CONFLICT, str(error).encode()
    except _UnknownEnd as error:
        status, body = HTTPStatus.UNPROCESSABLE_ENTITY, str(error).encode()
    except NotLeader as error:
        status, body = HTTPStatus.TEMPORARY_REDIRECT, error.leader.encode()
    except Unavailable as error:
        status, body = HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode()
    except TimeoutError:
        status, body = HTTPStatus.SERVICE_UNAVAILABLE, b"no answer came in time; try again"
    except Exception:  # a fault in a view is that request's alone
        log.exception("the API could not answer a request for %s", asking.question.topic)
        status, body = HTTPStatus.INTERNAL_SERVER_ERROR, b"the cause is in the controller's log"
    return Answer(asking.number, status.value, body, work.seconds)


class _Work:
    """Owns the processor time that one question took. Only `answer` calls it."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.seconds = 0.0

    def do(self, question: Question) -> bytes:
        topic, arguments = question
        if topic == "readiness":
            if not self._backend.ready:
                raise Unavailable("still taking over the switches of the last run")
            topic = "health"
        if topic in _LEADERS_ONLY:
            self._backend.require_lead()
        if topic in _CHANGES:
            return self._backend.change(lambda fabric, now: _encode(_CHANGES[topic](fabric, now, *arguments)))
        others: dict[str, Callable[..., bytes]] = {
            "add-circuit": self._add_circuit,
            "what-if": self._what_if,
            "tables": self._tables,
            "trace-query": self._trace_query,
            "trace-reading": self._trace_reading,
            "metrics": lambda: self._timed(self._backend.metrics),
            "traffic": lambda: self._timed(lambda: _encode(self._backend.traffic())),
        }
        if topic in others:
            return others[topic](*arguments)
        view = _VIEWS.get(topic) or getattr(views, topic)
        return self._look(lambda fabric: _encode(view(fabric, *arguments)))

    def _add_circuit(self, circuit: Circuit, domains: tuple[str | None, str | None]) -> bytes:
        try:
            self._backend.change(lambda fabric, now: fabric.peering.add(circuit, now, domains))
        except NotFound as error:
            raise _UnknownEnd(str(error)) from None
        return self._look(lambda fabric: _encode(peering_views.circuit(fabric, circuit.name)))

    def _what_if(self, links: Iterable[Link], dpids: Iterable[Dpid]) -> bytes:
        """The client chooses how long this takes: a hundred failures may take a second."""
        if self._look(lambda fabric: bool(fabric.circuits.ledger.reservations)):
            load_solver()  # a copy made while another thread imports it would wait for that thread for ever
        return self._in_a_copy(lambda fabric: _encode(views.what_if(fabric, links, dpids)))

    def _in_a_copy(self, view: Callable[[Fabric], bytes]) -> bytes:
        with closing(ForkedWorker()) as worker:
            self._look(lambda fabric: worker.start(lambda: view(fabric)))
            return worker.result()

    def _tables(self, dpid: Dpid) -> bytes:
        if (tables := self._backend.read_tables(dpid)) is None:
            raise NotFound(f"no connected switch has the dpid {format_dpid(dpid)}")
        return self._timed(lambda: _encode([entry_to_json(entry) for entry in tables.values()]))

    def _trace_query(self, *question: Any) -> bytes:
        """It goes through every host, and for a flood through every port."""
        return self._in_a_copy(lambda fabric: pickle.dumps(trace_views.query(fabric, *question)))

    def _trace_reading(self, dpid: Dpid, frame: Frame) -> bytes:
        reading = self._look(lambda fabric: trace_views.reading(fabric, dpid))
        if reading.unread:
            return pickle.dumps(reading)
        sent: Tables = {}
        try:
            if (real := self._backend.read_tables(dpid, sent)) is not None:
                return self._timed(lambda: pickle.dumps(reading.with_tables(real, sent, frame)))
            unread = "is not connected to the controller"
        except Refusal as error:
            unread = str(error).removeprefix(self._look(lambda fabric: f"{fabric.settings.name(dpid)} "))
        except TimeoutError:
            unread = "does not answer the controller"
        return pickle.dumps(reading._replace(unread=unread))

    def _look(self, view: Callable[[Fabric], T]) -> T:
        return self._backend.look(lambda fabric: self._timed(lambda: view(fabric)))

    def _timed(self, work: Callable[[], T]) -> T:
        began = time.thread_time()
        try:
            return work()
        finally:
            self.seconds += time.thread_time() - began


def _encode(value: object) -> bytes:
    return json.dumps(value).encode()
