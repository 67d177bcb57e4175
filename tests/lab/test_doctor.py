"""Each fault is made on Open vSwitch, named by the doctor, and mended by the command that it prints."""

import re
import subprocess
import sys
from pathlib import Path

from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import OPENFLOW_ADDRESS
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import RUNDIR, vsctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach


class Operator:
    def __init__(self, controller):
        self.controller = controller

    def tieset(self, command):
        words = [Path(sys.executable).with_name("tieset"), command, "--api", self.controller.place.api]
        return subprocess.run(words, capture_output=True, text=True, timeout=60)

    def expect(self, *wanted):
        def found():
            findings = self.controller.get("doctor")["findings"]
            seen[:] = sorted((each["severity"], each["check"], each["name"]) for each in findings)
            return [each for each in seen if each[:2] != ("unchecked", "mtu")]  # a matter of a second

        seen = []
        try:
            wait_for(f"the findings to be {wanted}", lambda: found() == sorted(wanted), interval=0.1)
        finally:
            print(seen)

    def mend(self, *wanted):
        """All the switches are on this machine."""
        self.expect(*wanted)
        said = self.tieset("doctor")
        assert said.returncode == any(severity == "fault" for severity, _, _ in wanted)
        commands = re.findall(r"On (.*), run:\n +(.*)", said.stdout)
        assert sorted(name for name, _ in commands) == sorted(
            name for _, check, name in wanted if check != "connection"
        )
        for command in dict.fromkeys(command for _, command in commands):
            run("sh", "-c", command)
        self.expect()


def everywhere(severity, check):
    return [(severity, check, f"s{dpid}") for dpid in (1, 2, 3)]


def has_hidden_flows(bridge):
    return "actions=NORMAL" in run("ovs-appctl", "bridge/dump-flows", bridge)


def test_each_fault_is_named_and_its_command_mends_it(resources, start_controller):
    network = resources.enter_context(Network(from_spec("ring,3")))
    server = f"--target={next(RUNDIR.glob('ovsdb-server.*.ctl'))}"
    managers = "db:Open_vSwitch,Open_vSwitch,manager_options"  # as in Debian's service
    run("ovs-appctl", server, "ovsdb-server/add-remote", managers)
    resources.callback(run, "ovs-appctl", server, "ovsdb-server/remove-remote", managers)
    resources.callback(
        vsctl, "del-manager", "--", "remove", "Open_vSwitch", ".", "other_config", "vlan-limit"
    )
    controller = start_controller(ovsdb={"listen": "0.0.0.0:6640", "connect": []})
    operator = Operator(controller)
    network.connect(OPENFLOW_ADDRESS)
    controller.wait_converged(network)

    assert operator.tieset("doctor").stdout.startswith("INCOMPLETE: no fault found; 0 of 3 switches")
    assert "settings of 3 switches could not be checked" in operator.tieset("status").stdout
    operator.mend(*everywhere("unchecked", "database"))
    wait_for("the links to be measured", lambda: not controller.get("doctor")["findings"])
    assert operator.tieset("doctor").stdout == "OK: no fault found; 3 of 3 switches fully checked\n"

    # Hidden flows are named only where they are.
    vsctl("set", "Controller", "s1", "connection_mode=out-of-band")
    for bridge in ("s1", "s2"):
        vsctl("remove", "Bridge", bridge, "other_config", "disable-in-band")
    wait_for("hidden flows", lambda: has_hidden_flows("s2"))
    assert not has_hidden_flows("s1")
    trunk = network.links[0].a
    vsctl("del-fail-mode", "s3", "--", "clear", "Interface", interface(trunk), "ofport_request")
    vsctl("set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    made = [("fault", "in_band", "s2"), ("fault", "fail_mode", "s3"), ("advice", "port_number", "s1")]
    operator.expect(*made, *everywhere("advice", "vlan_limit"))
    status = operator.tieset("status").stdout
    assert status.startswith("AT RISK") and "2 faults in the setup" in status
    assert all(each["problem"] in status for each in controller.get("doctor")["findings"])
    operator.mend(*made, *everywhere("advice", "vlan_limit"))
    assert not has_hidden_flows("s2")

    run("ip", "link", "set", interface(network.links[0].b), "mtu", 1400)
    operator.mend(("fault", "mtu", "s2"))

    vsctl("set", "Bridge", "s1", "stp_enable=true", "--", "set", "Bridge", "s2", "rstp_enable=true")
    vsctl("set", "Bridge", "s3", "protocols=OpenFlow10")
    stp = [("fault", "stp", "s1"), ("fault", "stp", "s2")]
    operator.mend(*stp, ("fault", "openflow13", "s3"), ("unchecked", "connection", "s3"))
    controller.wait_converged(network)

    # On a link that is known, and on one that never came up, whose far end only LLDP can tell.
    bfd = "bfd:enable=true", "bfd:min_tx=100", "bfd:min_rx=100"
    vsctl("set", "Interface", interface(trunk), *bfd)
    with controller.paused():
        new = network.add_link(2, 3)
        vsctl("set", "Interface", interface(new.a), *bfd)
    operator.expect(*(ends := [("fault", "bfd", "s2"), ("fault", "bfd", "s3")]))
    assert new.id not in controller.roles()
    operator.mend(*ends)
    assert vsctl("get", "Interface", interface(new.b), "bfd:min_rx").strip() == '"100"'
    controller.wait_converged(network)
    network.disable_bfd()
    vsctl("set", "Interface", interface(network.port_of(network.hosts[1])), *bfd)
    operator.mend(("advice", "bfd", "s1"))
    controller.wait_converged(network)
    assert_all_reach(network.hosts.values())

    # A bridge as ovs-vsctl makes it.
    datapath = vsctl("get", "Bridge", "s1", "datapath_type").strip()
    vsctl("add-br", "plain", "--", "set", "Bridge", "plain", f"datapath_type={datapath}")
    resources.callback(vsctl, "del-br", "plain")
    dpid = vsctl("get", "Bridge", "plain", "datapath_id")
    vsctl("set-controller", "plain", f"tcp:{OPENFLOW_ADDRESS}")
    operator.mend(("fault", "fail_mode", "plain"), ("fault", "in_band", "plain"), ("advice", "dpid", "plain"))
    assert vsctl("get", "Bridge", "plain", "other_config:datapath-id") == dpid
