"""The application that `ryu-manager tieset_ctrl.app` and `tieset run` both load."""

from __future__ import annotations

import os
import sys
from typing import Any

from tieset_ctrl.config import load_config
from tieset_ctrl.errors import UserError
from tieset_ctrl.openflow import framework, sessions
from tieset_ctrl.service import Service


class TieSetApp(framework.App):  # type: ignore[misc]
    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)

    def __init__(self, *args: Any, service: Service | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self._service = service or Service(load_config(os.environ.get("TIESET_CONFIG")))
        except UserError as error:
            print(f"tieset: {error}", file=sys.stderr)
            sys.exit(2)

    @framework.handler.set_ev_cls(sessions.EVENTS, sessions.STATES)  # type: ignore[untyped-decorator]
    def pass_on(self, event: Any) -> None:
        self._service.deliver(event)

    def close(self) -> None:
        self._service.stop()
