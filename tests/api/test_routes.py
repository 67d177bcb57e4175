"""Filters, paging, maintenance and errors."""

import re

import pytest

from mininet_topos.bench.pollers import Pollers
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.web.app import DASHBOARD

from .client import S1, S2, assert_problem, running


def ids(items):
    return [item["id"] for item in items]


def test_filters_combine_with_and_and_repeat_with_or(api):
    links = api.get("links")
    tree = [link for link in links if link["role"] == "tree"]
    assert api.get("links?role=tree") == tree != links
    assert api.get("links?role=tree&role=cotree") == links
    assert api.get("links?role=down") == []
    assert ids(api.get(f"links?switch={S1}")) == ["s1p1-s2p1", "s1p2-s3p1"]
    assert api.get(f"links?switch={S1}&role=tree") == [link for link in tree if link["a"]["dpid"] == S1]
    assert [host["dpid"] for host in api.get(f"hosts?switch={S2}")] == [S2]
    assert [host["dpid"] for host in api.get("hosts?mac=02:00:00:00:00:01")] == [S1]
    through = api.get(f"switches/{S1}")["tiesets"]
    assert ids(api.get(f"tiesets?switch={S1}")) == ids(api.get("tiesets?link=s2p1-s1p1")) == through != []
    events = api.get("events")
    assert api.get(f"events?after={events[1]['id']}") == events[2:]
    assert api.get("events?kind=switch") == [event for event in events if event["kind"] == "switch"] != []
    assert api.get("events?order=newest&limit=2") == events[:-3:-1]


def test_the_next_links_lead_through_a_filtered_list(api):
    route, pages = "links?role=tree&limit=2", []
    while route:
        response = api.ask("GET", route)
        assert response.getheader("X-Total-Count") == "5"
        pages.append(response.json)
        route = (link := response.getheader("Link")) and re.fullmatch('<(.*)>; rel="next"', link)[1]
    assert [len(page) for page in pages] == [2, 2, 1]
    assert [link for page in pages for link in page] == api.get("links?role=tree")
    assert api.get("links?offset=99") == []


@pytest.mark.parametrize(
    ("method", "route", "status", "cause"),
    [
        ("GET", "links?rol=tree", 400, "unknown parameter rol; did you mean role?"),
        ("GET", "status?limit=1", 400, "this route takes none"),
        ("GET", "links?role=Tree", 400, "role must be one of tree, cotree, down, drained"),
        ("GET", "links?limit=0", 400, "limit must be a whole number from 1"),
        ("GET", "links?limit=%D9%A3", 400, "limit must be a whole number"),
        ("GET", "links?limit=1_0", 400, "limit must be a whole number"),
        ("GET", "links?limit=1&limit=2", 400, "only once"),
        ("GET", "hosts?mac=%ff", 400, "mac must be a MAC address"),
        ("GET", "what-if?" + "&".join([f"switch={S1}"] * 101), 400, "at most 100 times"),
        ("GET", "switches/0000000000000001%0a", 400, "16 hex digits"),
        ("PUT", "links/s1p1-s2p1/drain?force=yes", 400, "force must be true or false"),
        ("GET", "links/s1p9-s2p9", 404, "no link has the id s1p9-s2p9"),
        ("PUT", "links/s1p1-s1p1/drain", 404, "s1p1-s1p1"),
        ("GET", "what-if?switch=00000000000000ff", 404, "sff"),
        ("GET", "trace?source=s1p3", 400, "destination is needed: broadcast, a MAC address"),
        ("GET", "trace?source=broadcast&destination=s1p3", 400, "source must be a MAC address"),
        ("GET", "trace?source=sffp1&destination=broadcast", 404, "there is no switch sff"),
        ("GET", "nothing", 404, "/openapi.json"),
        ("GET", "/static/..%2f__init__.py", 404, ""),
        ("GET", "/static/%00", 404, "no such file"),
        ("POST", "status", 405, "Allow"),
        ("DELETE", "links/s1p1-s2p1", 409, "still up"),
        ("DELETE", f"switches/{S1}", 409, "still connected"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_gets_a_problem_with_its_cause(api, method, route, status, cause):
    assert_problem(api.ask(method, route), status, cause)


def test_the_dashboard_is_served_with_a_strict_policy(api):
    for file in filter(lambda file: file.is_file(), DASHBOARD.iterdir()):
        response = api.ask("GET", "/" if file.name == "index.html" else f"/static/{file.name}")
        assert (response.status, response.body) == (200, file.read_bytes())
    page = api.ask("HEAD", "/")
    assert (page.getheader("Content-Type"), page.body) == ("text/html; charset=utf-8", b"")
    policy = page.getheader("Content-Security-Policy")
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy


def test_a_drain_that_would_split_the_network_needs_force(api):
    first, second = "links/s1p1-s2p1", "links/s1p2-s3p1"
    assert api.get("what-if?link=s1p1-s2p1&link=s1p2-s3p1")["cut_off"] == [S1]
    assert api.ask("PUT", f"{first}/drain").json["drain"] in ("draining", "drained")
    assert ids(api.get("links?role=drained")) == ["s1p1-s2p1"]
    for query in ("", "?force=false"):
        assert_problem(api.ask("PUT", f"{second}/drain{query}"), 409, "cut off s1")
    assert api.ask("PUT", f"{second}/drain?force=true").status == 200
    wait_for("the split", lambda: api.get("status")["partitions"] == 2)
    for link in (first, second):
        assert api.ask("DELETE", f"{link}/drain").json["drain"] is None
    api.wait_converged(api.network)
    assert api.get("status").items() >= {"partitions": 1, "links_drained": 0}.items()


def test_no_view_lags_an_acknowledged_change_however_hard_it_is_polled(api):
    spare = api.get("links?role=cotree")[0]["id"]
    with Pollers(api.place.api, 7) as pollers, pollers.polling():
        for method, drained in [("PUT", [spare]), ("DELETE", [])] * 5:
            assert api.ask(method, f"links/{spare}/drain").status == 200
            assert ids(api.get("links?role=drained")) == drained
            assert api.get("status")["links_drained"] == len(drained)
    api.wait_converged(api.network)


def test_a_stream_resumes_and_repeats_an_event_that_gains_a_step(api):
    network, link = api.network, api.protected_links(api.network)[0]
    before = api.last_event_id()
    with api.stream() as stream:
        network.cut(link)
        versions = []
        while not versions or not {"committed", "protected"} <= set(versions[-1]):
            cursor, event = next(stream)
            assert cursor >= event["id"] > before
            if event["kind"] == "recovery":
                versions.append([step["name"] for step in event["steps"]])
    assert versions[0] == ["detected", "ClosePort", "OpenPort", "Update"]
    network.repair(link)
    api.wait_converged(network)
    missed = ids(api.get(f"events?after={before}"))
    for query, headers in [(f"?after={before}", {}), ("?after=0", {"Last-Event-ID": str(before)})]:
        with api.stream(query, headers) as stream:
            assert [next(stream)[0] for _ in missed] == missed


def test_drains_and_events_outlive_a_kill_and_what_has_gone_is_forgotten(launcher):
    with running("ring,4", launcher) as api:
        network = api.network
        assert api.get("/healthz") == api.get("/readyz") == {"status": "ok"}
        assert api.get(f"what-if?switch={S1}&link=s2p2-s3p1")["cut_off"] == [S2]
        assert api.ask("PUT", f"switches/{S1}/drain").json["dpid"] == S1
        last = api.events("drain")[0]
        for dpid in network.switches:
            network.disconnect(dpid)
        api.kill()
        api.start()
        assert api.ask("GET", "/healthz").status == 200
        assert_problem(api.ask("GET", "/readyz"), 503, "taking over")
        assert last in api.get("events")
        network.connect(api.place.openflow)
        wait_for("readiness", lambda: api.ask("GET", "/readyz").status == 200)
        wait_for("the drain", lambda: api.get(f"switches/{S1}")["drain"] == "drained")

        unplugged = [link for link in network.links if link.a.dpid == 1]
        network.cut(*unplugged)
        network.disconnect(1)
        wait_for("the loss", lambda: api.ask("DELETE", f"links/{unplugged[0]}").status == 204)
        assert_problem(api.ask("GET", f"links/{unplugged[0]}"), 404)
        wait_for("the loss", lambda: api.ask("DELETE", f"switches/{S1}").status == 204)
        assert api.get("status").items() >= {"switches": 3, "links": 2}.items()
        assert api.ask("GET", "/readyz").status == 200
