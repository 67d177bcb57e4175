import math

import pytest

from tieset_ctrl.config import Address, Config, load_config
from tieset_ctrl.errors import UserError


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "tieset.yaml").write_bytes(text.encode(encoding))
    return load_config(str(tmp_path / "tieset.yaml"))


@pytest.mark.parametrize("text", ["", "# nothing\n", "recovery:\n"])
def test_every_key_is_optional(tmp_path, text):
    assert load(tmp_path, text) == Config()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_are_read(tmp_path, encoding):
    text = "recovery:\r\n  criterion: size\r\n  revert_after: never\r\n"
    text += "links: {default: {mbps: 1e3}}\r\napi: {listen: '[::1]:81'}"
    expected = Config(criterion="size", revert_after=math.inf, default_mbps=1000, api=Address("::1", 81))
    assert load(tmp_path, text, encoding) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "recovery:\n  criterium: hops",
            "line 2: unknown key 'recovery.criterium'; did you mean recovery.criterion",
        ),
        ("recovery: {criterion: best}", "recovery.criterion must be one of hops, cost, size"),
        ("recovery: {revert_after: -1}", "or never"),
        ("recovery: {settle: .nan}", "recovery.settle must be a number"),
        ("recovery: {settle: true}", "recovery.settle must be a number"),
        ("recovery: {settle: !!float x}", "recovery.settle must be a number"),
        ("hosts: {per_port: [1]}", "hosts.per_port must be a whole number"),
        ("hosts: {per_port: 1, per_port: 2}", "given twice"),
        ("api: {listen: 8080}", "HOST:PORT"),
        ("- a", "the file must hold keys"),
        ("a: b: c", "line 1: not valid YAML"),
        ("\0", "not UTF-8"),
        pytest.param("[" * 5000, "nest", id="deep"),
        pytest.param("#" * 2_000_000, "at most", id="long"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        load(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(UserError, match="No such file"):
        load_config(str(tmp_path / "absent"))
