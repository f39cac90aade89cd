"""`/metrics`, in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress

from flask import Blueprint, Response

from logger.store import refusals, tallies
from logger.store.database import StoreError
from logger.store.refusals import Refused
from stimulus_app.background import background
from stimulus_app.runtime.services import services

blueprint = Blueprint("metrics", __name__)


@blueprint.get("/metrics")
def metrics() -> Response:
    """Still answers when the store does not, since that is when it is looked at."""
    stored: list[str] = []
    refused: list[Refused] = []
    unsaved = background().ingest.refusals.items()
    with suppress(StoreError):
        stored, refused = list(_of_the_store()), services().read(refusals.every)
    health = services().health
    sound = bool(stored) and not health.fault and not health.damage
    up = _metric("store_up", "Whether the store can be read and written.", int(sound))
    causes: Counter[str] = Counter()
    for each in refusals.merged(refused, unsaved):
        causes[each.cause] += each.count
    counted = _metric("refusals_total", "Requests and messages refused.", causes, "cause")
    text = "".join([up, *stored, counted, *_of_this_server()])
    return Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


def _of_the_store() -> Iterator[str]:
    summary = services().read(tallies.summary)
    yield _metric("packets", "Packets in the store.", summary["packets"])
    yield _metric("pending_packets", "Packets not yet analysed.", summary["pending"])
    yield _metric("devices", "Headbands in the store.", summary["devices"])
    yield _metric("verdicts", "Analysed packets in the store.", summary["verdicts"], "verdict")


def _of_this_server() -> Iterator[str]:
    ingest, follower, broker = background().ingest, background().follower, background().broker
    yield _metric("ingested_packets_total", "Packets stored by this server.", ingest.stored)
    yield _metric("commits_total", "Group commits.", ingest.commit_count)
    yield _metric("commit_seconds_total", "Time spent in group commits.", ingest.commit_seconds)
    yield _metric("analysed_packets_total", "Packets analysed by this server.", follower.analysed)
    yield _metric(
        "verdict_delay_seconds_total",
        "Summed time from arrival to verdict.",
        follower.delay_seconds,
    )
    yield _metric("seconds_behind", "Age of the oldest pending packet.", background().delay.seconds)
    health = services().health
    if health.free_bytes is not None:
        yield _metric("store_free_bytes", "What the store can still take.", health.free_bytes)
    if health.seconds_left is not None:
        yield _metric("store_seconds_left", "Until it is full, at this rate.", health.seconds_left)
    yield _metric("open_sockets", "Open WebSockets.", len(services().sockets))
    if broker is not None:
        status = broker.status()
        yield _metric("mqtt_connected", "Whether MQTT is subscribed.", int(status["connected"]))
        yield _metric(
            "mqtt_displaced", "Whether a client has our id.", int(bool(broker.displacement))
        )
        yield _metric("mqtt_messages_total", "MQTT messages received.", status["received"])


def _metric(name: str, meaning: str, value: float | Mapping[str, float], label: str = "") -> str:
    """Label values are our own words, never a user's, so none needs escaping."""
    name = f"flickerlab_{name}"
    kind = "counter" if name.endswith("_total") else "gauge"
    if isinstance(value, Mapping):
        samples = [f'{name}{{{label}="{key}"}} {count}' for key, count in value.items()]
    else:
        samples = [f"{name} {value}"]
    return "\n".join([f"# HELP {name} {meaning}", f"# TYPE {name} {kind}", *samples, ""])
