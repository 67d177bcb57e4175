"""Prints a line for each failure of a tree link. Either launcher runs it:

tieset run examples/print_recoveries.py
ryu-manager tieset_ctrl.app examples/print_recoveries.py
"""

from tieset_ctrl import events
from tieset_ctrl.openflow.framework import App, handler  # Ryu's or os-ken's, whichever is running


class PrintRecoveries(App):
    @handler.set_ev_cls(events.EventRecovery)
    def on_recovery(self, event):
        print(event.link, event.opened, event.tieset, flush=True)
