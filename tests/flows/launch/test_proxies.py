"""Which hosts Prefect's two clients, for HTTP and for websockets, would reach through a proxy. Nothing connects."""

import os
from urllib.request import proxy_bypass

import httpx
import pytest

from rsced.flows.orchestration.proxies import loopback_without_proxy

PROXY = "http://proxy.example:3128"


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def is_direct(host):
    with httpx.Client(verify=False) as client:
        by_http = client._transport_for_url(httpx.URL(f"http://{host}:4200")) is client._transport
    assert bool(proxy_bypass(f"{host}:4200")) == by_http
    return by_http


@pytest.mark.parametrize("name", ["HTTP_PROXY", "http_proxy", "Http_Proxy", "ALL_PROXY", "all_proxy"])
@pytest.mark.parametrize("exceptions", ["NO_PROXY", "no_proxy"])
def test_only_loopback_is_added_to_the_users_exceptions(name, exceptions, monkeypatch):
    monkeypatch.setenv(name, PROXY)
    monkeypatch.setenv(exceptions, "office.example, .lab.example")
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.2:4200/api")
    before = dict(os.environ)
    assert not is_direct("127.0.0.1")
    with loopback_without_proxy():
        assert all(map(is_direct, ["127.0.0.1", "localhost", "127.0.0.2", "office.example", "a.lab.example"]))
        assert not is_direct("far.example")
    assert dict(os.environ) == before


def test_a_remote_server_keeps_its_proxy(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", PROXY)
    monkeypatch.setenv("PREFECT_API_URL", "http://prefect.example:4200/api")
    with loopback_without_proxy():
        assert not is_direct("prefect.example")


def test_a_star_still_turns_every_proxy_off(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", PROXY)
    monkeypatch.setenv("NO_PROXY", "*")
    with loopback_without_proxy():
        assert is_direct("far.example")


@pytest.mark.parametrize("scheme", ["socks5", "socks"])
def test_a_socks_proxy_does_not_stop_the_client_from_starting(scheme, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://proxy.example:1080")
    with loopback_without_proxy():
        assert is_direct("127.0.0.1")
    assert os.environ["ALL_PROXY"].startswith(scheme)
