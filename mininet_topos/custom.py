"""For Mininet's own command: `mn --custom mininet_topos/custom.py --topo ring,6 --controller remote`."""

import inspect
import sys
from functools import partial
from pathlib import Path


def _topologies() -> dict[str, object]:
    # The system's `mn` runs this text with no `__file__`, in a Python that has not installed the project.
    sys.path.append(str(Path(inspect.getfile(_topologies)).resolve().parents[1]))
    from mininet_topos.topo import TiesetTopo
    from tieset_ctrl.errors import UserError
    from tieset_ctrl.topology.generators import SPEC_FORMS, from_spec

    def build(*words: object, **named: object) -> TiesetTopo:
        spec = ",".join([*map(str, words), *(f"{key}={value}" for key, value in named.items())])
        try:
            return TiesetTopo(from_spec(spec))
        except UserError as error:
            # `mn` answers an exception by killing every controller and switch on the machine.
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)

    return {name: partial(build, name) for name in SPEC_FORMS}


topos = _topologies()
