"""Every experiment, by the name that `tieset experiment` takes."""

from tieset_ctrl.sim import against_rstp, double_failures, several_trees, upkeep
from tieset_ctrl.sim.multi_domain import experiment as multi_domain
from tieset_ctrl.sim.restoration.experiment import restoration

#: Those on random networks of several sizes.
EXPERIMENTS = {
    "switching-points": against_rstp.SWITCHING_POINTS,
    "hops": against_rstp.HOPS,
    "port-states": against_rstp.PORT_STATES,
    "recovery-time": against_rstp.RECOVERY_TIME,
    "updates": upkeep.UPDATES,
    "messages": upkeep.MESSAGES,
    "double-failures": double_failures.DOUBLE_FAILURES,
    "trees": several_trees.TREES,
    "multilink": several_trees.MULTILINK,
    "restoration": restoration(),
}
SUMMARIES = {name: each.summary for name, each in EXPERIMENTS.items()} | {
    multi_domain.NAME: multi_domain.SUMMARY
}
