"""Keeps webhooks off the server's own network.

A URL is checked when it is saved, for a quick and clear answer. The check that counts is made on every connection: the
name is resolved once, and only the addresses that passed are dialled, so a name that changes its answer gains nothing.
"""

import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx
from django.conf import settings
from django.utils.translation import gettext as _

from notifications.common.errors import Refused

URL_LENGTH = 500
_LOCAL_NAMES = (".localhost", ".local", ".internal")
_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")


def check_url(url: str) -> None:
    try:
        parts = httpx.URL(url)
        host = parts.raw_host.decode("ascii").rstrip(".")
        host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        host = ""
    if not host or parts.scheme not in ("http", "https") or " " in url or not 0 < (parts.port or 1) < 65536:
        raise Refused(_("Enter a URL such as https://shop.example.com/hooks."), field="url")
    if len(url) > URL_LENGTH:
        raise Refused(_("A URL can have at most %(limit)d characters.") % {"limit": URL_LENGTH}, field="url")
    if parts.userinfo:
        raise Refused(_("Leave the user and password out of the URL, and check the signature instead."), field="url")
    if settings.WEBHOOKS_ALLOW_PRIVATE:
        return
    literal = _as_address(host)
    is_private = not is_public(literal) if literal else "." not in host or host.endswith(_LOCAL_NAMES)
    if is_private:
        raise _private()
    if parts.scheme != "https":
        raise Refused(_("The URL must start with https://."), field="url")


def allowed_addresses(host: str, port: int) -> list[str]:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    addresses = list(dict.fromkeys(str(entry[4][0]) for entry in found))
    if not settings.WEBHOOKS_ALLOW_PRIVATE and not all(is_public(ip_address(address)) for address in addresses):
        raise _private()
    return addresses


def is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        if address in _NAT64:
            return is_public(IPv4Address(address.packed[-4:]))
        if address not in _GLOBAL_UNICAST or address.sixtofour or address.teredo:
            return False
    return address.is_global and not address.is_multicast


def _as_address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError):
        return IPv4Address(socket.inet_aton(host))  # The short, octal and hexadecimal spellings.
    return None


def _private() -> Refused:
    return Refused(_("The address is private. Set WEBHOOKS_ALLOW_PRIVATE=true to allow such addresses."), field="url")
