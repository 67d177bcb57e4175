"""Asks a running controller."""

from __future__ import annotations

import http.client
import json
from contextlib import closing
from typing import Any

from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError

TIMEOUT = 20.0


class Client:
    def __init__(self, address: Address) -> None:
        self._address = address

    def get(self, route: str) -> Any:
        """None for a route whose subject is not there."""
        try:
            with closing(http.client.HTTPConnection(*self._address, timeout=TIMEOUT)) as connection:
                connection.request("GET", f"/api/v1/{route}")
                response = connection.getresponse()
                body = response.read()
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(
                f"no controller answers on {self._address} ({cause}); start one, or give --api"
            ) from None
        if response.getheader("Server") != "tieset":
            raise UserError(f"what answers on {self._address} is not a tieset controller")
        if response.status not in (200, 404):
            raise UserError(f"the controller could not give {route}: {response.status} {response.reason}")
        return json.loads(body) if response.status == 200 else None
