"""The configuration file: YAML, every key optional."""

from tieset_ctrl.config.model import Address, Config, LinkConfig, PortRole, SwitchConfig, Tls
from tieset_ctrl.config.schema import load_config

__all__ = ["Address", "Config", "LinkConfig", "PortRole", "SwitchConfig", "Tls", "load_config"]
