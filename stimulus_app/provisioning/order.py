"""From what the researcher fills in to the settings file of one headband."""

import secrets
from typing import Annotated, TypedDict
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec
from msgspec import Meta

from logger.packet import frequency_key
from logger.refusal import RefusalError
from logger.wire.fields import as_name
from stimulus_app.provisioning.certificates import Tls, tls_settings

#: The low-pass ends at 26 Hz. These bounds are those that `firmware/rules.py` checks.
FREQUENCIES = (2, 26)
MOST_TARGETS = 8

_Url = Annotated[str, Meta(max_length=512)]
_Pem = Annotated[str, Meta(max_length=500_000)]


class Order(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    device: str
    session: str | None = None
    #: Without a network the headband decodes by itself and sends nothing.
    ssid: str = ""
    password: str = ""
    server: _Url | None = None
    mqtt: _Url | None = None
    #: For an mqtts address: the broker's authority, and the headband's certificate and key.
    ca: _Pem = ""
    cert: _Pem = ""
    key: _Pem = ""
    #: For a headband that is used elsewhere, and so must not call this server's address there.
    broker_only: bool = False
    frequencies: tuple[float, ...] = (7, 10, 12)
    window: Annotated[float, Meta(ge=1, le=8)] = 4
    false_alarm: Annotated[float, Meta(gt=0, le=1)] = 0.01
    adc_pin: int = 33
    #: The setting of the published headband's potentiometer, or None to leave the pins alone.
    gain: Annotated[int, Meta(ge=0, le=255)] | None = 100


class Address(TypedDict):
    host: str
    port: int


class BrokerAddress(Address):
    topic: str
    user: str
    password: str


class HeadbandSettings(TypedDict):
    """headband.json, as the firmware reads it."""

    version: int
    device: str
    session: str | None
    wifi: dict[str, str] | None
    server: Address | None
    mqtt: BrokerAddress | None
    tls: Tls | None
    ingest_key: str | None
    headband_key: str
    frequencies: list[str]
    window: float
    false_alarm: float
    adc_pin: int
    gain: dict[str, object] | None  # the hook that sets it, and that hook's own settings


def headband_settings(given: object, own_url: str, ingest_key: str | None) -> HeadbandSettings:
    """The settings for an `Order` in JSON, with a new key. ValueError names what is wrong."""
    try:
        order = msgspec.convert(given, Order)
        device, session = as_name(order.device, "device"), as_name(order.session, "session")
    except msgspec.ValidationError as error:
        raise ValueError(f"Correct the settings: {error}.".replace("$.", "")) from None
    except RefusalError as refusal:
        raise ValueError(str(refusal)) from None
    if device is None:
        raise ValueError('Give the headband a name in "device".')
    if order.broker_only and not order.mqtt:
        raise ValueError('A headband that reaches only a broker needs its address in "mqtt".')
    gain: dict[str, object] = {"hook": "firmware.gain.digipot", "value": order.gain}
    return {
        "version": 1,
        "device": device,
        "session": session,
        "wifi": _wifi(order),
        "server": None if order.broker_only else _server(order.server or own_url),
        "mqtt": _broker(order.mqtt) if order.mqtt else None,
        "tls": _tls(order),
        "ingest_key": None if order.broker_only else ingest_key,
        "headband_key": secrets.token_urlsafe(24),
        "frequencies": [frequency_key(each) for each in check_targets(order.frequencies)],
        "window": order.window,
        "false_alarm": order.false_alarm,
        "adc_pin": _pin(order.adc_pin),
        "gain": None if order.gain is None else gain,
    }


def check_targets(frequencies: tuple[float, ...]) -> tuple[float, ...]:
    """`frequencies`, or ValueError if the firmware cannot decode them."""
    low, high = FREQUENCIES
    if not 1 <= len(set(frequencies)) == len(frequencies) <= MOST_TARGETS:
        raise ValueError(f"The firmware takes 1 to {MOST_TARGETS} frequencies, all different.")
    for frequency in frequencies:
        if not low <= frequency <= high:
            raise ValueError(
                f"The firmware's filter cannot pass {frequency:g} Hz: "
                f"use frequencies from {low} to {high} Hz."
            )
    return frequencies


def _wifi(order: Order) -> dict[str, str] | None:
    if len(order.ssid.encode()) > 32:
        raise ValueError('A Wi-Fi name has at most 32 bytes: check "ssid".')
    if order.password and not (order.ssid and 8 <= len(order.password.encode()) <= 64):
        raise ValueError("A Wi-Fi password has 8 to 64 characters and needs the network's name.")
    return {"ssid": order.ssid, "password": order.password} if order.ssid else None


def _pin(number: int) -> int:
    # The original ESP32 has its first ADC on 32-39, the S3 on 1-10 and the C3 on 0-4.
    if not (32 <= number <= 39 or 0 <= number <= 10):
        raise ValueError(
            f'Pin {number} cannot be read while Wi-Fi is on: choose an "adc_pin" from 32 to 39.'
        )
    return number


def _is_secure(url: str | None, scheme: str) -> bool:
    return (url or "").strip().lower().startswith(f"{scheme}s:")


def _tls(order: Order) -> Tls | None:
    if _is_secure(order.mqtt, "mqtt"):
        return tls_settings(order.ca, order.cert, order.key)
    if order.ca or order.cert or order.key:
        raise ValueError("Certificates need a broker's address that begins with mqtts://.")
    return None


def _server(url: str) -> Address:
    if _is_secure(url, "http"):
        raise ValueError(
            "The firmware has no TLS for HTTP: give it a plain address such as "
            "http://192.168.1.20:5001, or an mqtts broker alone."
        )
    parts, address = _split(url, "http", 80, "http://192.168.1.20:5001")
    if parts.path.strip("/") or parts.username:
        raise ValueError("The server's address is a host and a port alone: remove the rest.")
    return address


def _broker(url: str) -> BrokerAddress:
    scheme, port = ("mqtts", 8883) if _is_secure(url, "mqtt") else ("mqtt", 1883)
    parts, address = _split(url, scheme, port, f"{scheme}://192.168.1.20/eeg/band-01")
    topic = unquote(parts.path.removeprefix("/"))
    if not topic or not topic.isprintable() or set("#?") & set(url) or set("#+") & set(topic):
        raise ValueError("End the broker's address with the topic to publish to, with no + or #.")
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    return {**address, "topic": topic, "user": user, "password": password}


def _split(url: str, scheme: str, port: int, example: str) -> tuple[SplitResult, Address]:
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port or port
    except ValueError:
        host = ""
    if not host or parts.scheme != scheme or set(host) & set(": "):
        raise ValueError(f"Write the address with a host name or IPv4 number, like {example}.")
    return parts, {"host": host, "port": port}
