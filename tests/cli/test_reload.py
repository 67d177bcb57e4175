"""SIGHUP, and the log."""

import json
import logging
import os
import signal
from types import SimpleNamespace

import pytest
import yaml
from emulated.checks import assert_delivers

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.cli import main
from tieset_ctrl.config import Address, load_config
from tieset_ctrl.errors import UserError
from tieset_ctrl.process import logs
from tieset_ctrl.process.reloading import Reloader, reconcile

from .network import ADMIN, running, write_config


def test_sighup(launcher, tieset, monkeypatch):
    def reload(expected, **changes):
        write_config(path, **first | changes)
        before = controller.log.read_text()
        os.kill(controller.pid, signal.SIGHUP)
        wait_for(expected, lambda: expected in controller.log.read_text().removeprefix(before))
        return controller.log.read_text().removeprefix(before)

    with running(launcher) as (network, controller):
        monkeypatch.setenv("TIESET_API", controller.place.api)
        path = controller.place.directory / "config.yaml"
        first = yaml.safe_load(path.read_text())
        network.tally(reset=True)

        told = reload("stays in force", switches={1: {"name": "Edo"}}, recovry=None)
        assert "unknown key 'recovry'; did you mean recovery?" in told
        assert "Tokyo" in tieset("switches").out

        api = first["api"] | {"admin_token": ADMIN}
        told = reload(
            "reloaded", switches={1: {"name": "Edo"}}, api=api, state="new.db", log={"format": "json"}
        )
        warning, done = map(json.loads, told.splitlines()[-2:])
        assert (warning["level"], warning["message"].rpartition(": ")[2]) == ("warning", "state")
        assert done["message"] == f"reloaded {path}"
        wait_for("the token to be needed", lambda: main(["links"]) == 2)
        assert "Edo" in tieset("switches", "--config", path).out
        assert ADMIN not in controller.log.read_text()

        assert network.tally().changes == 0
        assert_delivers(network)


def test_options_outrank_the_file_on_every_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    path = write_config(tmp_path / "c.yaml")
    reloader = Reloader(str(path), {"log_format": "json", "api": Address("127.0.0.1", 81)})
    running = reloader.read()
    write_config(path, log={"format": "text"}, api={"listen": "127.0.0.1:82"})
    assert reconcile(running, reloader.read()) == (running, [])


def test_what_needs_a_restart_is_kept(tmp_path, pems):
    def config(**api):
        return load_config(str(write_config(tmp_path / "c.yaml", api=api)))

    old = config(tls={"certificate": pems.certificate, "key": pems.key})
    renewed = config(tls={"certificate": pems.other_certificate, "key": pems.other_key})
    assert reconcile(old, renewed) == (renewed, [])
    assert reconcile(old, config(listen="127.0.0.1:81")) == (old, ["api.listen", "api.tls"])
    with pytest.raises(UserError, match="open to anyone"):
        reconcile(config(listen="0.0.0.0:8080", admin_token=ADMIN), config())


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_text_cannot_forge_a_line(log_format, monkeypatch, capsys):
    forged = "x\r\n2030-01-01 00:00:00.000 INFO    all is well\u2028\x1b[2J"
    root = logging.RootLogger(logging.INFO)
    monkeypatch.setattr(logs, "threading", SimpleNamespace())
    monkeypatch.setattr(logging, "captureWarnings", lambda _: None)
    monkeypatch.setattr(logging, "root", root)
    logs.set_format(log_format)
    root.warning("%s", forged, exc_info=ValueError(forged))
    first, *traceback = capsys.readouterr().err.splitlines()
    if log_format == "json":
        assert (json.loads(first)["message"], traceback) == (forged, [])
        assert json.loads(first)["exception"].startswith("ValueError")
    else:
        assert first.endswith(r"WARNING x\r\n2030-01-01 00:00:00.000 INFO    all is well\u2028\x1b[2J")
        assert [line.startswith("  | ") and line.isprintable() for line in traceback] == [True, True]
