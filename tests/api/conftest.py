import sys
from pathlib import Path

import pytest

from .client import running


@pytest.fixture(params=["tieset", "ryu-manager"])
def launcher(request, leave_out):
    if not Path(sys.executable).with_name(request.param).exists():
        leave_out(f"{request.param} is not installed; Ryu needs Python 3.10 or 3.11")
    return request.param


@pytest.fixture(scope="package")
def api():
    """One controller of the paper's network. Tests leave the network as they found it."""
    with running("paper") as controller:
        yield controller
