import pytest

from .network import ADMIN, write_config


def test_a_good_file(tieset, tmp_path, pems, monkeypatch):
    tls = {"certificate": pems.certificate, "key": pems.key, "ca": pems.ca}
    api = {"listen": "0.0.0.0:8443", "admin_token": ADMIN, "tls": tls}
    config = write_config(tmp_path / "c.yaml", api=api, openflow={"tls": tls}, state="state.db")
    monkeypatch.setenv("TIESET_CONFIG", str(config))
    told = tieset("check-config")
    assert told.lines[1:3] == ["API https://0.0.0.0:8443, admin token", "OpenFlow 127.0.0.1:6653, mutual TLS"]
    assert not told.err
    assert list(tmp_path.iterdir()) == [config]


def test_an_open_api(tieset, tmp_path):
    config = write_config(tmp_path / "c.yaml", api={"listen": "0.0.0.0:8080"})
    assert "open to anyone" in tieset("check-config", config, status=2).err
    write_config(config, api={"listen": "0.0.0.0:8080", "admin_token": ADMIN})
    assert "no TLS" in tieset("check-config", config).err


@pytest.mark.parametrize("section", ["api", "openflow"])
@pytest.mark.parametrize("wrong", ["absent", "other_key", "ca"])
def test_a_bad_key(tieset, tmp_path, pems, section, wrong):
    tls = {"certificate": pems.certificate, "key": getattr(pems, wrong, wrong), "ca": pems.ca}
    config = write_config(tmp_path / "c.yaml", **{section: {"tls": tls}})
    assert tls["key"] in tieset("check-config", config, status=2).err


def test_other_mistakes(tieset, tmp_path):
    assert "give a file" in tieset("check-config", status=2).err
    config = write_config(tmp_path / "c.yaml", **{"sw\x1bitches": None})
    assert (
        r"line 1: unknown key 'sw\x1bitches'; did you mean switches?"
        in tieset("check-config", config, status=2).err
    )
    write_config(config, state="redis://cache")
    assert "redis:// is not supported" in tieset("check-config", config, status=2).err
    write_config(config, api={"listen": "127.0.0.1:6653"})
    assert "cannot both be" in tieset("check-config", config, status=2).err
