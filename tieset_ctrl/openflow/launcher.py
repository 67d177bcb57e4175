"""Opens the switches' port under either launcher, and does for os-ken what ryu-manager does for Ryu."""

from __future__ import annotations

import logging
import ssl
import threading
from dataclasses import replace
from typing import Any

from tieset_ctrl.config import Address, Config, Tls
from tieset_ctrl.errors import UserError, exit_on_error
from tieset_ctrl.openflow.framework import UNDER_RYU, app_manager, cfg
from tieset_ctrl.openflow.listener import Listener
from tieset_ctrl.process.sockets import is_loopback, server_context

START_SECONDS = 10.0  # after which a signal is obeyed, though an application has yet to start

log = logging.getLogger("tieset")


def check_openflow(config: Config) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings. Opens no port."""
    _require_ca(config.openflow_tls)
    _context(config.openflow_tls)
    return _warnings(config)


def listen(config: Config) -> None:
    """Call before the framework starts. Under ryu-manager, its own options win over the configuration."""
    _require_ca(config.openflow_tls)
    if UNDER_RYU:
        config = _with_options(config)
        _move_ryu_api(config)
    else:
        cfg.CONF(args=[], default_config_files=[])
    Listener(config.openflow, _context(config.openflow_tls, cfg.CONF.ciphers))
    cfg.CONF.set_override("ofp_tcp_listen_port", config.openflow.port)  # with none, it would serve twice
    log.info("listening for switches on %s%s", config.openflow, ", with TLS" if config.openflow_tls else "")
    for warning in _warnings(config):
        log.warning("%s", warning)


def switch_context(config: Config, server_side: bool = True) -> ssl.SSLContext | None:
    """The TLS of the switches' port, for their other connections."""
    if UNDER_RYU:
        return _context(_with_options(config).openflow_tls, cfg.CONF.ciphers, server_side)
    return _context(config.openflow_tls, None, server_side)


def load(*modules: str) -> None:
    """Import the application of each module or file. Raises UserError if there is none."""
    manager = app_manager.AppManager.get_instance()
    for module in modules:
        try:
            manager.load_apps([module])
        except Exception as error:  # its code may raise anything
            raise UserError(f"cannot load {module}: {type(error).__name__}: {error}") from None
        if app := manager.applications_cls.get(module):
            logging.getLogger(getattr(app, "LOGGER_NAME", app.__name__)).setLevel(logging.INFO)
        elif all(context.__module__ != module for context in manager.contexts_cls.values()):
            raise UserError(f"{module} has no os-ken application; one for Ryu needs ryu-manager")


def launch(module: str, **arguments: Any) -> None:
    """Start the application of that module and those already loaded, with these arguments."""
    load(module)
    manager = app_manager.AppManager.get_instance()

    @exit_on_error()
    def start() -> None:
        manager.instantiate_apps(**manager.create_contexts(), **arguments)

    # Their threads cannot be stopped. Started from a daemon, they are daemons too, and end with the process.
    starter = threading.Thread(target=start, daemon=True)
    starter.start()
    starter.join(START_SECONDS)


def _move_ryu_api(config: Config) -> None:
    """Ryu's REST server has the same default port as our API."""
    options, contexts = cfg.CONF, app_manager.AppManager.get_instance().contexts.values()
    if not any(type(context).__name__ == "WSGIApplication" for context in contexts):
        return
    hosts = {host.replace("localhost", "127.0.0.1") for host in (options.wsapi_host, config.api.host)}
    if options.wsapi_port == config.api.port and (len(hosts) == 1 or hosts & {"0.0.0.0", "::"}):
        options.set_default("wsapi_port", config.api.port + 1)
        if options.wsapi_port == config.api.port:
            raise UserError(f"--wsapi-port and api.listen cannot both have the port {config.api.port}")
    address = Address(options.wsapi_host, options.wsapi_port)
    log.info("Ryu's REST applications are on http://%s", address)
    if not is_loopback(address.host):
        log.warning("they have no login, so anyone who can reach %s can use them: give --wsapi-host", address)


def _with_options(config: Config) -> Config:
    options, tls = cfg.CONF, config.openflow_tls
    if options.ctl_cert and options.ctl_privkey:
        tls = Tls(options.ctl_cert, options.ctl_privkey, tls.ca if tls else None)
    elif options.ctl_cert or options.ctl_privkey:
        raise UserError("--ctl-cert and --ctl-privkey go together")
    if tls is None and (
        options.ca_certs or (options.ofp_ssl_listen_port and not options.ofp_tcp_listen_port)
    ):
        raise UserError(
            "--ca-certs and --ofp-ssl-listen-port need --ctl-cert and --ctl-privkey, or openflow.tls"
        )
    if tls and options.ofp_switch_address_list:
        raise UserError("--ofp-switch-address-list dials switches without TLS, so it cannot be used with TLS")
    options.set_default("ofp_listen_host", config.openflow.host)
    port = (tls and options.ofp_ssl_listen_port) or options.ofp_tcp_listen_port or config.openflow.port
    tls = tls and replace(tls, ca=options.ca_certs or tls.ca)
    return replace(config, openflow=Address(options.ofp_listen_host, port), openflow_tls=tls)


def _require_ca(tls: Tls | None) -> None:
    if tls and not tls.ca:
        raise UserError("openflow.tls needs ca: the authority that signs the switches' certificates")


def _context(tls: Tls | None, ciphers: str | None = None, server_side: bool = True) -> ssl.SSLContext | None:
    if tls is None:
        return None
    context = server_context("openflow.tls", tls.certificate, tls.key, tls.ca, server_side)
    context.options |= ssl.OP_NO_RENEGOTIATION | ssl.OP_NO_TICKET
    if server_side:
        context.num_tickets = 0
    if ciphers:
        try:
            context.set_ciphers(ciphers)
        except ssl.SSLError:
            raise UserError(f"--ciphers {ciphers} selects no cipher") from None
    return context


def _warnings(config: Config) -> list[str]:
    tls = config.openflow_tls
    if is_loopback(config.openflow.host) or (tls and tls.ca):
        return []
    remedy = "give --ca-certs" if tls else "set openflow.tls"
    return [f"anyone who can reach {config.openflow} can pose as a switch: {remedy}"]
