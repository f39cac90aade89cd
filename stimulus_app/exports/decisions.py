"""CSV: a row for each packet, with the cue and both decisions."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

import msgspec

from logger import timeline
from logger.store.exporting import ExportedHeadband
from stimulus_app.analysis.cues import Cues
from stimulus_app.exports.files import File
from stimulus_app.exports.source import SessionSource

COLUMNS = (
    *("id", "session", "device", "participant", "simulated", "seq", "received_at", "sampled_at"),
    *("seconds", "cue", "device_decision", "reference_best", "reference_decision", "p_value"),
    *("verdict", "replay", "findings", "device_scores"),
)
# Where the list separator is a semicolon, a spreadsheet starts a cell there too, quoted or not.
_BEFORE_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])""")


def files(source: SessionSource) -> Iterator[File]:
    yield File("decisions.csv", _table(source))


def inert(text: str) -> str:
    """Text that no spreadsheet runs as a formula."""
    return _BEFORE_FORMULA.sub(r"\1'", text)


def iso_time(unix: float) -> str:
    return f"{datetime.fromtimestamp(unix, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"


def _table(source: SessionSource) -> Iterator[bytes]:
    # Excel takes a file for UTF-8 only if it starts with the byte-order mark.
    yield _lines([COLUMNS]).encode("utf-8-sig")
    for headband in source.headbands:
        for rows in _rows(source, headband):
            yield _lines(rows).encode()


def _rows(source: SessionSource, headband: ExportedHeadband) -> Iterator[list[list[object]]]:
    cues, wearer_at = Cues(source.trials(headband)), source.wearer_at(headband)
    for page in source.pages(headband):
        rows = []
        for record, end in zip(page, timeline.ends(r.packet for r in page), strict=True):
            packet, view = record.packet, record.view()
            wearer, scores = wearer_at(packet.ends_at), view["device_scores"]
            cells: dict[str, object] = {
                **view,
                "participant": wearer and wearer.name,
                "simulated": "true" if packet.simulated or headband.simulated else "false",
                "received_at": iso_time(packet.received_at),
                "sampled_at": None if packet.sampled_at is None else iso_time(packet.sampled_at),
                "seconds": packet.duration,
                "cue": packet.cue or cues.during(end - packet.duration, end),
                "verdict": view["verdict"] or "pending",
                "findings": " ".join(view["findings"]),
                "device_scores": msgspec.json.encode(scores).decode() if scores else None,
            }
            rows.append([cells[column] for column in COLUMNS])
        yield rows


def _lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()
