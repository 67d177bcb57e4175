"""Times the dashboard on 200 emulated switches: `python -m tests.dashboard.frame_times`."""

import statistics
import sys
import time

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.generators import from_spec

from .browser import chromium, dashboard

_FRAMES = """async ([key, undo, shiftKey]) => {
    const times = [];
    let last = await new Promise(requestAnimationFrame);
    for (let frame = 0; frame < 120; frame++) {
        const forward = frame % 40 < 20;
        document.getElementById("map").dispatchEvent(key
            ? new KeyboardEvent("keydown", {key: frame % 4 < 2 ? key : undo, shiftKey})
            : new WheelEvent("wheel", {deltaY: forward ? -20 : 20, clientX: 450, clientY: 500}));
        const now = await new Promise(requestAnimationFrame);
        times.push(now - last);
        last = now;
    }
    return times;
}"""


def main():
    with (
        EmulatedNetwork(from_spec("random,200,400")) as network,
        local_controller() as controller,
        chromium(sys.exit) as browser,
    ):
        network.connect(controller.place.openflow)
        controller.wait_converged(network, timeout=120)
        began = time.monotonic()
        with dashboard(browser, controller) as board:
            board.page.wait_for_selector("#map .switch")
            print(f"first map after {time.monotonic() - began:.1f} s")
            for gesture, keys in (("pan", ["ArrowLeft", "ArrowRight", True]), ("zoom", [])):
                times = board.page.evaluate(_FRAMES, keys)
                median, slow = statistics.median(times), statistics.quantiles(times, n=20)[-1]
                print(f"{gesture}: a frame takes {median:.0f} ms (median), {slow:.0f} ms (95th percentile)")


if __name__ == "__main__":
    main()
