"""Runs the kernel datapath's tests in one guest, and reports each as if it had run here."""

import io
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.guest import run_in_guest

_MOST_SECONDS = 900


def on_kernel(item):
    return hasattr(item, "callspec") and item.callspec.params.get("datapath") == "kernel"


class ReportWriter:
    """The plugin inside the guest."""

    def __init__(self, config, path):
        self._config, self._path = config, path

    def pytest_runtest_logreport(self, report):
        data = self._config.hook.pytest_report_to_serializable(config=self._config, report=report)
        with self._path.open("a") as file:
            print(json.dumps(data), file=file)


class GuestRunner:
    """The plugin outside. Its tests must come last, since it tears down no fixture of the test before."""

    def __init__(self, config, items):
        self._config, self._items = config, items
        self._reports = None
        self._output = io.StringIO()
        for item in items:
            item.add_marker(pytest.mark.timeout(0))  # The guest has limits of its own.

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item):
        if item not in self._items:
            return None
        item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        if self._reports is None:
            self._reports = self._run_all()
        reports = self._reports[item.nodeid]
        if not any(report.when == "teardown" for report in reports):
            reason = f"this test did not finish in the guest:\n{self._output.getvalue()}"
            reports = [pytest.TestReport(item.nodeid, item.location, {}, "failed", reason, "call")]
        for report in reports:
            item.ihook.pytest_runtest_logreport(report=report)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    def _run_all(self):
        config, reports = self._config, defaultdict(list)
        with tempfile.TemporaryDirectory(dir="/tmp") as directory:
            path = Path(directory, "reports")
            path.touch()
            tests = [f"{config.rootpath}/{item.nodeid}" for item in self._items]
            command = [sys.executable, "-m", "pytest", f"--guest-reports={path}", *tests]
            try:
                run_in_guest(command, self._output, [path.parent], _MOST_SECONDS)
            except LabError as error:
                print(error, file=self._output)
            for line in path.read_text().splitlines():
                report = config.hook.pytest_report_from_serializable(config=config, data=json.loads(line))
                if report.skipped and isinstance(report.longrepr, list):
                    report.longrepr = tuple(report.longrepr)  # JSON has no tuples.
                reports[report.nodeid].append(report)
        return reports
