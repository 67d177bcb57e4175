"""Which switches a scrape waits for."""

import threading
from types import SimpleNamespace

from tieset_ctrl.config import Config
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.metrics.traffic import TrafficMetrics
from tieset_ctrl.openflow.decode import PortCounters


class LateSwitch:
    in_service = True

    def __init__(self):
        self.questions = []

    def read_counters(self, answered):
        self.questions.append(answered)

    def answer(self, count):
        self.questions.pop()([PortCounters(1, count, *[None] * 7)])


def test_a_late_switch_is_waited_for_once_and_asked_one_thing_at_a_time(monkeypatch):
    switch, waits = LateSwitch(), []
    sessions = SimpleNamespace(by_dpid={1: switch}, flush=lambda _: None)
    fabric = SimpleNamespace(switches={1}, settings=Settings(Config()))

    def ask_switches(start):
        answers = []
        start(sessions, answers.append)
        return answers[0]

    def scrape():
        return [sample.value for family in traffic.collect() for sample in family.samples]

    traffic = TrafficMetrics(SimpleNamespace(ask_switches=ask_switches, look=lambda view: view(fabric)))
    monkeypatch.setattr(threading.Event, "wait", lambda _, seconds: waits.append(seconds))
    assert scrape() == scrape() == []
    assert len(switch.questions) == 1
    switch.answer(5)
    assert scrape() == [5]
    assert scrape() == []
    assert len(waits) == 1
