"""Chromium, and the dashboard as a test sees it. The lab's test of the page shares these."""

import os
import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tieset_ctrl.topology.model import format_dpid

PATIENCE_MS = 30_000
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>"

# So that the browser itself contacts nothing but the controller.
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
# The map learns of a new size at the end of one frame, and is redrawn in the next.
_DRAWN = "async () => { for (const _ of [1, 2]) await new Promise(requestAnimationFrame); }"
# A stroke has no box to click, so find a point on it.
_POINT_ON_LINK = """element => {
    const line = element.querySelector(".line");
    const point = line.getPointAtLength(line.getTotalLength() * 0.35).matrixTransform(line.getScreenCTM());
    return [point.x, point.y];
}"""
_PLACES = """() => Object.fromEntries([...document.querySelectorAll("#map .switch")].map(element => {
    const {e, f} = element.getScreenCTM();
    return [element.dataset.id, [Math.round(e), Math.round(f)]];
}))"""


@contextmanager
def chromium(leave_out):
    if not (path := shutil.which("chromium")):
        leave_out("chromium is not installed")
    can_sandbox = os.geteuid() != 0  # Chromium refuses to as root.
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(
            executable_path=path, args=_QUIET, chromium_sandbox=can_sandbox
        ) as browser,
    ):
        yield browser


@contextmanager
def dashboard(browser, controller, *, failed_requests=False, **options):
    """Fails on a script error, a pop-up, a request to another origin, or anything in the console.

    Chromium logs each refused or failed request there, so a test that causes some says so.
    """
    origin, faults = f"http://{controller.place.api}/", []

    def on_console(message):
        if not (failed_requests and message.text.startswith("Failed to load resource")):
            faults.append(f"{message.text} {message.location}")

    with browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", on_console)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("dialog", lambda dialog: faults.append(dialog.message))
        context.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
        page = context.new_page()
        page.goto(origin)
        yield Dashboard(page)
        assert faults == []


def named(names):
    """The configuration that gives these switches these names."""
    return {"switches": {format_dpid(dpid): {"name": name} for dpid, name in names.items()}}


class Dashboard:
    def __init__(self, page):
        self.page = page
        self.verdict, self.details, self.map = map(page.locator, ("#verdict", "#details", "#map"))
        self.broke, self.did, self.risk = map(page.locator, ("#broke", "#did", "#risk"))
        self.search = page.get_by_role("combobox")

    def link(self, link):
        return self.map.locator(f'.link[data-id="{link.id}"]')

    def switch(self, dpid):
        return self.map.locator(f'.switch[data-id="{format_dpid(dpid)}"]')

    def events(self, kind):
        return self.page.locator(f'#events [data-event="{kind}"]')

    def button(self, name):
        return self.page.get_by_role("button", name=re.compile(f"^{name}"))

    def wait_healthy(self):
        expect(self.verdict).to_have_text("Every link is up and protected.")

    def expect_state(self, link, state):
        expect(self.link(link)).to_have_attribute("data-state", state)

    def click_link(self, link):
        self.page.evaluate(_DRAWN)
        self.page.mouse.click(*self.link(link).evaluate(_POINT_ON_LINK))
        expect(self.link(link)).to_have_attribute("aria-pressed", "true")

    def click_switch(self, dpid):
        self.switch(dpid).locator(".shape").click()
        expect(self.switch(dpid)).to_have_attribute("aria-pressed", "true")

    def lit_links(self):
        return set(self.map.locator(".link[data-lit]").evaluate_all("all => all.map(x => x.dataset.id)"))

    def places(self):
        """Each switch's place in the window, once what is pending has been drawn."""
        self.page.evaluate(_DRAWN)
        return self.page.evaluate(_PLACES)
