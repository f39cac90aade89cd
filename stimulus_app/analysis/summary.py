"""What a tally says, in the one form that the headband's page and the session's report share."""

from collections.abc import Iterable

import msgspec

from logger.store.tallies import Latest, Tally
from stimulus_app.analysis import findings
from stimulus_app.analysis.answers import Answers, Remedy
from stimulus_app.analysis.findings import WordedFinding


class Said(msgspec.Struct, frozen=True):
    """An answer in words."""

    state: str
    sentence: str
    advice: str
    remedies: tuple[Remedy, ...] = ()


class PacketCounts(msgspec.Struct, frozen=True):
    """Counts of packets. The `state` says whether their agreement can be trusted."""

    packets: int
    sure: int
    agree: int
    disagree: int
    state: str


class Confusion(msgspec.Struct, frozen=True):
    """Packets by the headband's decision (rows) and the reference's (columns)."""

    rows: list[str]
    columns: list[str]
    counts: list[list[int]]


class HeadbandSummary(msgspec.Struct, frozen=True):
    """One headband in one session."""

    answer: Said
    assumption: str
    figures: PacketCounts
    findings: list[WordedFinding]
    confusion: Confusion


def summary(tally: Tally, said: Answers) -> HeadbandSummary:
    """The whole session's answer, with its figures and findings."""
    answer = said.overall
    sure = sum(n for row in tally.confusion.values() for key, n in row.items() if key != "none")
    agree, disagree = (tally.verdicts.get(verdict, 0) for verdict in ("agree", "disagree"))
    return HeadbandSummary(
        Said(answer.state, answer.sentence, answer.advice, said.remedies),
        _assumption(tally.latest),
        PacketCounts(tally.packets, sure, agree, disagree, answer.state),
        findings.in_session(tally, answer),
        _confusion(tally.confusion),
    )


def _assumption(latest: Latest) -> str:
    if not latest.assumed:
        return ""
    targets = ", ".join(f"{frequency:g}" for frequency in latest.frequencies)
    return (
        f"Neither the packets nor their session name any targets, so {targets} Hz were assumed. "
        "If the screen showed others, analyse again from the session's page."
    )


def _confusion(cells: dict[str, dict[str, int]]) -> Confusion:
    if cells.keys() <= {"none"}:
        cells = {}  # with no decision from the headband, as in a file, there is nothing to compare
    named = {*cells, *(key for row in cells.values() for key in row)} - {"none"}
    targets = sorted(named, key=float)
    rows = [*targets, "none"] if "none" in cells else targets
    columns = [*targets, "none"]
    return Confusion(
        _labels(rows, "none"),
        _labels(columns, "not sure"),
        [[cells.get(row, {}).get(column, 0) for column in columns] for row in rows],
    )


def _labels(keys: Iterable[str], undecided: str) -> list[str]:
    return [undecided if key == "none" else f"{float(key):.4g} Hz" for key in keys]
