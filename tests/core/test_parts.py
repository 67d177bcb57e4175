"""A feature is its own package, and one line in the fabric's list."""

import re
from pathlib import Path

from tieset_ctrl.fabric import fabric
from tieset_ctrl.fabric.core.part import Bus, Part, handles
from tieset_ctrl.fabric.ports.context import Feature
from tieset_ctrl.fabric.ports.notices import LinkChanged
from tieset_ctrl.topology.generators import ring

from .model import Model


def test_nothing_but_its_one_line_knows_of_congestion(monkeypatch):
    source = Path(fabric.__file__).parents[1]
    users = [
        (path.name, line.strip())
        for path in source.rglob("*.py")
        for line in path.read_text().splitlines()
        if path.parent.name != "congestion" and re.search(r"\bCongestion\b", line)
    ]
    assert users[1:] == [("fabric.py", "add(Congestion(context))")] and "import" in users[0][1]
    monkeypatch.setattr(fabric, "Congestion", Feature)
    model = Model(ring(4)).start()
    link = min(model.fabric.mesh.tree)
    model.cables[link].full = set(link)
    model.run(1.5)
    assert model.fabric.mesh.dead == {link}
    model.assert_connected()


def test_a_new_part_hears_contributes_takes_turns_and_holds_up_convergence():
    class Watcher(Feature):
        is_settled = True

        def __init__(self, context):
            super().__init__(context)
            self.links, self.switches, self.turns = [], [], 0

        @handles(LinkChanged)
        def note(self, notice, now):
            self.links.append(notice.link)

        def contribute(self, switch, now):
            self.switches.append(switch.dpid)

        def advance(self, now):
            self.turns += 1
            return ()

    model = Model(ring(3))
    watcher = model.fabric.add(Watcher(model.fabric.context))
    model.start()
    assert sorted(watcher.links) == sorted(model.cables) and sorted(watcher.switches) == [1, 2, 3]
    assert watcher.turns > 0 and model.fabric.converged
    watcher.is_settled = False
    assert not model.fabric.converged


def test_every_part_has_had_a_message_before_any_has_the_next():
    bus, heard = Bus(), []

    class Counter(Part):
        def __init__(self, name):
            self.name = name

        @handles(int)
        def count(self, number, now):
            if self.name == "a" and number < 2:
                bus.publish(number + 1)
            heard.append(f"{self.name}{number}")

    for name in "ab":
        bus.subscribe(Counter(name))
    bus.publish(1)
    assert not heard
    bus.deliver(0)
    assert heard == ["a1", "b1", "a2", "b2"]
