"""Another application under the same ryu-manager."""

import pytest

from mininet_topos.lab.controller import Place
from mininet_topos.lab.waiting import wait_for

COUNTER = """
from ryu.base import app_manager
from ryu.controller import handler, ofp_event

class Counter(app_manager.RyuApp):
    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def ask(self, event):
        datapath = event.msg.datapath
        datapath.send_msg(datapath.ofproto_parser.OFPPortDescStatsRequest(datapath))

    @handler.set_ev_cls(ofp_event.EventOFPPortDescStatsReply, handler.MAIN_DISPATCHER)
    def count(self, event):
        self.logger.info("counted %d ports", len(event.msg.body))
"""


@pytest.mark.parametrize("launcher", ["ryu-manager"], indirect=True)
def test_it_hears_switches_and_can_ask_them(start, launcher, tmp_path, monkeypatch):
    application, usual = tmp_path / "counter.py", Place.arguments
    application.write_text(COUNTER)
    monkeypatch.setattr(Place, "arguments", lambda *given: [*usual(*given), str(application)])
    network, controller = start("ring,3", launcher)
    network.cut(network.links[0])
    wait_for("its answer", lambda: "counted 3 ports" in controller.log.read_text())
