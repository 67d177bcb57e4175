"""For Mininet's own command: `mn --custom mininet_topos/custom.py --topo ring,6 --controller remote`.

`--topo file,PATH` takes a topology file, and after it any of `format=NAME`, `columns=A+B`, `sheet=NAME` and
`both-ways=1`.
"""

import inspect
import os
import sys
from functools import partial
from pathlib import Path


def _topologies() -> dict[str, object]:
    # The system's `mn` runs this text with no `__file__`, in a Python that has not installed the project.
    sys.path.append(str(Path(inspect.getfile(_topologies)).resolve().parents[1]))
    from mininet_topos.topo import TiesetTopo
    from tieset_ctrl.errors import UserError
    from tieset_ctrl.topology.generators import SPEC_FORMS, from_spec
    from tieset_ctrl.topology.sources import read_topology, take_read_options

    def build(*words: object, **named: object) -> TiesetTopo:
        options = take_read_options(named) if words[0] == "file" else None
        spec = ",".join([*map(str, words), *(f"{key}={value}" for key, value in named.items())])
        path = spec.partition(",")[2]
        try:
            if options is None:
                return TiesetTopo(from_spec(spec))
            if not path:
                raise UserError("topology 'file' should be written file,PATH")
            return TiesetTopo(read_topology(Path(os.path.expanduser(path)), options=options))
        except UserError as error:
            # `mn` answers an exception by killing every controller and switch on the machine.
            print(f"error: {error}", file=sys.stderr)
            if options and " --" in str(error):
                print("With mn, write such options as file,PATH,columns=A+B,format=NAME", file=sys.stderr)
            sys.exit(2)

    return {name: partial(build, name) for name in (*SPEC_FORMS, "file")}


topos = _topologies()
