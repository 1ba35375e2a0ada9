"""Keeps traffic to this machine away from any proxy. Prefect's HTTP and websocket clients go by the environment."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import getproxies

LOOPBACK_HOSTS = ["localhost", "127.0.0.1", "::1"]
HTTP_CLIENT_READS = ("http_proxy", "https_proxy", "all_proxy")


@contextmanager
def loopback_without_proxy() -> Iterator[None]:
    """In this block, and in the processes that it starts, only other hosts are reached through a proxy."""
    changes = _changes()
    before = {name: os.environ.get(name) for name in changes}
    _set_variables(changes)
    try:
        yield
    finally:
        _set_variables(before)


def _changes() -> dict[str, str | None]:
    """New values of environment variables. None removes one."""
    proxies = getproxies()
    users_hosts = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies:
        return {}

    # A proxy from the system's settings would be overlooked once NO_PROXY is set.
    changes: dict[str, str | None] = {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    direct_hosts = users_hosts + LOOPBACK_HOSTS
    api_host = _api_host()
    if _is_loopback(api_host):
        direct_hosts.append(api_host)
        changes |= dict.fromkeys(_unusable_proxies())
    no_proxy = "*" if "*" in users_hosts else ",".join(dict.fromkeys(direct_hosts))
    return changes | {"no_proxy": no_proxy, "NO_PROXY": no_proxy}


def _api_host() -> str:
    try:
        return urlsplit(os.environ.get("PREFECT_API_URL", "")).hostname or "localhost"
    except ValueError:  # connecting will say what is wrong with it
        return ""


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def _unusable_proxies() -> list[str]:
    """The variables that would stop Prefect's HTTP client from starting at all, even for a host that needs no proxy."""
    usable_schemes = ["http", "https"]
    if find_spec("socksio"):
        usable_schemes += ["socks5", "socks5h"]
    names = []
    for name, url in os.environ.items():
        scheme, has_scheme, _ = url.lower().partition("://")
        if name.lower() in HTTP_CLIENT_READS and has_scheme and scheme not in usable_schemes:
            names += [name, name.lower()]
    return names


def _set_variables(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
