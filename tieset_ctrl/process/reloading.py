"""Reads the configuration at start-up, and again on SIGHUP."""

from __future__ import annotations

import logging
import signal
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from tieset_ctrl.api.peers import check_peers
from tieset_ctrl.api.server import check_api
from tieset_ctrl.config import Config, load_config
from tieset_ctrl.errors import UserError, exit_on_error
from tieset_ctrl.openflow.launcher import check_openflow, listen
from tieset_ctrl.ovsdb.sources import check_ovsdb
from tieset_ctrl.process import logs
from tieset_ctrl.process.service import Service
from tieset_ctrl.process.sockets import signal_socket
from tieset_ctrl.store.afresh import start_afresh
from tieset_ctrl.store.opening import open_store

# field → its key
NEED_A_RESTART = {
    "api": "api.listen",
    "openflow": "openflow.listen",
    "openflow_tls": "openflow.tls",
    "ovsdb": "ovsdb",
    "state": "state",
    "etcd": "etcd",
    "api_url": "api.url",
    "tree_count": "trees.count",
    "tree_backup": "trees.backup",
}

log = logging.getLogger("tieset")


def check(config: Config) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings. Opens no port and no state."""
    if config.api == config.openflow:
        raise UserError(f"api.listen and openflow.listen cannot both be {config.api}")
    open_store(config).close()
    return check_api(config) + check_openflow(config) + check_ovsdb(config)


def reconcile(running: Config, wanted: Config) -> tuple[Config, list[str]]:
    """What can be put in force now, and the changed keys that must wait for a restart."""
    fixed = dict(NEED_A_RESTART)
    if not (running.api_tls and wanted.api_tls):  # the API takes a new certificate, but no new protocol
        fixed["api_tls"] = "api.tls"
    config = replace(wanted, **{field: getattr(running, field) for field in fixed})
    check_api(config)  # the old address may need a token that has gone
    return config, [key for field, key in fixed.items() if getattr(wanted, field) != getattr(config, field)]


class Reloader:
    """Owns the configuration file and SIGHUP. A launcher makes one, and gets the service from it."""

    def __init__(
        self,
        path: str | None,
        overrides: Mapping[str, Any] | None = None,
        load: Callable[[str | None], Config] = load_config,
    ) -> None:
        """Call on the main thread. `overrides` are fields of Config that outrank the file."""
        self._path = path
        self._overrides = overrides or {}
        self._load = load
        self._signals = signal_socket(signal.SIGHUP)  # they wait here until `start` is done

    def read(self) -> Config:
        return replace(self._load(self._path), **self._overrides)

    def start(self, afresh: bool = False) -> Service:
        """Sets up the log, and opens the ports and the state. The application then starts the service."""
        config = self.read()
        logs.set_format(config.log_format)
        _warn_of(*config.warnings)
        listen(config)
        if afresh:  # only now, when no other controller can have our port
            with closing(open_store(config)) as store:
                log.info("%s", start_afresh(store))
        service = Service(config)
        threading.Thread(target=self._watch, args=[service], name="tieset-reload", daemon=True).start()
        return service

    @exit_on_error()
    def _watch(self, service: Service) -> None:
        while self._signals.recv(4096):
            try:
                config, warnings = self._prepare(service.config)
            except UserError as error:
                log.error("not reloaded, so the old configuration stays in force: %s", error)
            except Exception:  # nothing has changed yet, and a new process would meet the same file
                log.exception("not reloaded, so the old configuration stays in force: internal error")
            else:
                self._apply(service, config, warnings)

    def _prepare(self, running: Config) -> tuple[Config, list[str]]:
        """What to put in force, and what to warn of. Changes nothing."""
        if not self._path:
            raise UserError("the controller was started without a file")
        if Path(self._path).exists() and not Path(self._path).is_file():
            raise UserError(f"{self._path} is not a regular file, so it cannot be read twice")
        wanted = self.read()
        check(wanted)
        warnings = [*wanted.warnings, *check_peers(wanted.domain)]
        config, late = reconcile(running, wanted)
        if late:
            warnings.append(f"these need a restart, and keep their old values until then: {', '.join(late)}")
        if (running.admin_token or running.read_token) and not (config.admin_token or config.read_token):
            warnings.append("the API no longer asks for a token")
        return config, warnings

    def _apply(self, service: Service, config: Config, warnings: list[str]) -> None:
        try:
            service.reload(config)
        except TimeoutError:
            log.error("the reload has not been confirmed in time; send SIGHUP again")
            return
        logs.set_format(config.log_format)
        _warn_of(*warnings)
        log.info("reloaded %s", self._path)


def _warn_of(*warnings: str) -> None:
    for warning in warnings:
        log.warning("%s", warning)
