"""Where the controller is, and how to be let in: from the options, the environment and the configuration."""

from __future__ import annotations

import argparse
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from tieset_ctrl.cli.output import warn
from tieset_ctrl.config import Address, Config, Tls, load_config, values
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import is_loopback

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class ApiEndpoint:
    address: Address
    prefix: str = ""  # of every path, behind a reverse proxy
    tls: ssl.SSLContext | None = None
    token: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{'https' if self.tls else 'http'}://{self.address}{self.prefix}"


def find_endpoint(options: argparse.Namespace, to_change: bool) -> ApiEndpoint:
    config = _config(options)
    scheme, address, prefix = _parse(options.api) if options.api else (None, config.api, "")
    address = Address(_LOOPBACK_FOR.get(address.host, address.host), address.port)
    is_local = is_loopback(address.host)
    if not is_local and address.host.lower() not in config.api_names:
        config = Config()  # another controller's: its tokens are not for this one
    tls = None
    if scheme == "https" or (scheme is None and (options.ca or config.api_tls)):
        tls = _tls(options.ca, config.api_tls, is_local)
    token = _token(options, config, to_change)
    if token and not tls and not is_local:
        warn(f"the token goes to {address} unencrypted; use https://")
    return ApiEndpoint(address, prefix, tls, token)


def _config(options: argparse.Namespace) -> Config:
    """A controller runs on after its file has been spoilt, and must stay within reach."""
    try:
        return load_config(options.config, as_client=True)
    except UserError as error:
        if not options.api:
            raise UserError(f"{error}; or give --api") from None
        warn(f"going on without the configuration: {error}")
        return Config()


def _parse(text: str) -> tuple[str | None, Address, str]:
    """The text is not repeated in an error, as a URL may hold a password."""
    try:
        if "://" not in text:
            return None, Address.parse(text), ""
        url = urlsplit(text)
        if url.scheme not in ("http", "https") or not url.hostname or "@" in url.netloc or url.query:
            raise ValueError
        if not re.fullmatch(r"[!-~]*", url.path):
            raise ValueError
        port = {"http": 80, "https": 443}[url.scheme] if url.port is None else url.port
        address = Address.parse(str(Address(url.hostname, port)))
        return url.scheme, address, url.path.rstrip("/").removesuffix("/api/v1")
    except ValueError:
        raise UserError(
            "--api (or $TIESET_API) must be HOST:PORT, or an http(s) URL with no user, password or query"
        ) from None


def _token(options: argparse.Namespace, config: Config, to_change: bool) -> str | None:
    try:
        if options.token_file:
            return values.token_in(options.token_file)
        if given := os.environ.get("TIESET_TOKEN", "").strip():
            return values.token(given)
    except ValueError as error:
        raise UserError(f"{'--token-file' if options.token_file else '$TIESET_TOKEN'} {error}") from None
    if to_change:
        return config.admin_token or config.read_token
    return config.read_token or config.admin_token


def _tls(ca: str | None, own: Tls | None, is_local: bool) -> ssl.SSLContext:
    pinned = own.certificate if own and not ca and (is_local or not own.ca) else None
    path = pinned or ca or (own.ca if own else None)
    try:
        return _trusting_only(pinned) if pinned else ssl.create_default_context(cafile=path)
    except (ssl.SSLError, ValueError):
        raise UserError(f"{path} holds no PEM certificate") from None
    except OSError as error:
        raise UserError(f"cannot read the certificate {path}: {error.strerror}") from None


def _trusting_only(certificate: str) -> ssl.SSLContext:
    """The controller's own certificate proves who answers, at whichever of its addresses."""
    chain = Path(certificate).read_text("ascii", "ignore")
    first = chain[chain.index(ssl.PEM_HEADER) : chain.index(ssl.PEM_FOOTER) + len(ssl.PEM_FOOTER)]
    context = ssl.create_default_context(cadata=first)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.check_hostname = False
    return context
