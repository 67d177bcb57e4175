"""From the `state` setting to a store."""

from __future__ import annotations

from pathlib import Path

from tieset_ctrl.config import Config
from tieset_ctrl.config.etcd import parse_etcd_url
from tieset_ctrl.errors import UserError
from tieset_ctrl.store.protocol import Store
from tieset_ctrl.store.sqlite import SqliteStore, default_path


def open_store(config: Config) -> Store:
    """Checks the settings, and touches neither the disk nor the network."""
    if "://" not in (config.state or ""):
        return SqliteStore(Path(config.state).expanduser() if config.state else default_path())
    try:
        place = parse_etcd_url(str(config.state))
    except ValueError as error:
        raise UserError(f"the state {error}") from None
    try:
        from tieset_ctrl.store.etcd.store import EtcdStore
    except ModuleNotFoundError as error:
        raise UserError(f"the etcd store needs {error.name}: pip install '.[etcd]'") from None
    return EtcdStore(place, config.etcd, config.advertised_url)
