"""A trace through a model's switches, with no API between."""

import itertools

from tieset_ctrl.fabric.views import trace as views
from tieset_ctrl.tracing.model import BROADCAST
from tieset_ctrl.tracing.report import report
from tieset_ctrl.tracing.tracer import Tracer


def trace(model, source, destination, vlan=None, links=(), dpids=()):
    fabric = model.fabric
    tracer = Tracer(views.query(fabric, source, destination, vlan, links, dpids))
    while wanted := tracer.wanted():
        for dpid in wanted:
            real, sent = model.switches[dpid].accepted.tables, fabric.switches[dpid].sent_tables()
            tracer.take(dpid, views.reading(fabric, dpid).with_tables(real, sent, tracer.query.frame))
    return report(tracer)


def assert_traces_agree(model):
    """With the model's own walk, for a few hosts that have ports to themselves."""
    alone = [mac for mac, segment in model.hosts.items() if len(segment.ends) == len(segment.hosts) == 1]
    ends = {mac: model.hosts[mac].ends[0] for mac in alone}
    for one, other in itertools.pairwise(alone):
        found = trace(model, ends[one], ends[other])
        assert (found["outcome"] == "arrives") == (other in model.copies(one, other)), found
    for one in alone[:1]:
        found = trace(model, ends[one], BROADCAST)
        reached = {(int(each["dpid"], 16), each["port"]) for each in found["delivered"]}
        assert {mac for mac in alone if ends[mac] in reached} == model.copies(one, BROADCAST).keys() & alone
