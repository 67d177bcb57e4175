import json
import signal
import subprocess
import sys

from .network import running


def test_following_survives_restarts_and_ends_on_ctrl_c():
    seen = []

    def read_until(wanted):
        while not wanted(event := json.loads(follower.stdout.readline())):
            seen.append(event)
        seen.append(event)
        return event

    with running() as (network, controller):
        link = controller.protected_links(network)[0]
        with subprocess.Popen(
            [sys.executable, "-m", "tieset_ctrl", "events", "-f", "--json", "--api", controller.place.api],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        ) as follower:
            try:
                read_until(lambda event: event["kind"] == "link")
                network.cut(link)
                recovery = read_until(lambda event: len(event.get("steps", ())) == 6)
                controller.stop()
                controller.start()
                read_until(lambda event: event["id"] > recovery["id"])
                controller.kill()
                for state in controller.place.directory.glob("state.db*"):
                    state.unlink()
                controller.start()
                read_until(lambda event: event["id"] == 1)  # its ids have begun again
            finally:
                follower.send_signal(signal.SIGINT)
            told = follower.stderr.read()
    assert (recovery["kind"], recovery["link"]) == ("recovery", link.id)
    assert len({json.dumps(event) for event in seen}) == len(seen)
    assert follower.returncode == 130
    assert told.count("the controller is back") == 2
    assert "Traceback" not in told
