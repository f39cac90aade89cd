"""The search for a response without cues, window by window: ever, and now."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from decoder.answer import floors, narrow_lines
from decoder.answer.floors import step_for
from decoder.answer.long_run import BINS_PER_HZ, LongRun, Powers, Spectra
from decoder.answer.narrow_lines import Line, LinePlaces, Sighting
from decoder.answer.pooling import NULL_SHAPE
from decoder.checks.gate import Checked
from decoder.checks.stray_lines import StrayLines, explain_lines
from decoder.validation import Floats

#: The log likelihood ratio at which a response is shown. With none, the chance of ever reaching
#: it is one in 50 by Ville's inequality, as far as the model holds; docs/verdicts.md measures it.
SHOWN = math.log(50)
_KEPT = 1.0
#: Windows that the recent spectrum remembers, about a minute and a half.
MEMORY = 24
_LATEST = 8
# A response makes p-values Beta(1/4, 1) in the windows that are spent on its target. The far tail
# is where they are least trustworthy.
_RESPONSE_SHAPE, _LEAST_P = 0.25, 1e-5
_SIGNIFICANT, _NOTABLE, _MOST_SURPRISE = -math.log(0.01), -math.log(0.1), -math.log(_LEAST_P)
_GONE, _STRENGTH_MEMORY = -math.log(0.005), 10
# At this share of significant windows, or this height of a line, single windows can be believed.
_CLEAR_SHARE, _CLEAR_HEIGHT = 0.2, 5.0
_SPILL = 2.0


class Look(NamedTuple):
    """One usable window, as the search takes it."""

    window: Checked
    spectra: Spectra
    power: Powers
    """(channels, bins) each, from `fine_spectra`."""
    seconds: float


@dataclass(eq=False)
class Search:
    """Two long-run spectra of one set-up: of all its windows, and of the recent ones.

    `decoder.answer.search_batches` takes it through the steps of each window.
    """

    fs: float
    frequencies: tuple[float, ...]
    rate_known: bool
    whole: LongRun
    recent: LongRun
    """It starts afresh when a response ends."""
    hann: Powers | None = None
    hann_step: float = 0.0
    hann_count: int = 0
    hum_share: float = 0.0
    latest: Spectra | None = None
    """(windows, channels, places), the newest last."""
    lines: StrayLines = field(default_factory=StrayLines)
    best: Sighting = field(default_factory=Sighting)
    """The surest that any stretch has been, less the allowance for the number of stretches."""
    present: Sighting = field(default_factory=Sighting)
    rhythm: Line | None = None
    found: bool = False
    stopped: bool = False
    clear_now: bool = False
    doubt: float = 0.0
    strength: float = 0.0
    latest_hits: int = 0
    """A bit for each of the latest windows that was significant, the newest lowest."""
    hits: int = 0
    tries: int = 0
    since_hit: int = 0
    """While a response lasted: its significant windows, all up to the last of those, the rest."""

    @property
    def scale(self) -> float:
        """Where a frequency appears, over where it is, if the rate is slightly off."""
        return self.fs / self.lines.corrected(self.fs)

    @property
    def clear(self) -> bool:
        """Whether single windows mostly showed the response while it lasted."""
        often = self.hits >= max(_CLEAR_SHARE * self.tries, 2)
        return often or _height(self.best) >= _CLEAR_HEIGHT

    def average(self, look: Look) -> None:
        """Take a window into the long-run spectra."""
        support = [0.0] * len(self.frequencies)
        if reading := look.window.reading:
            cautious = [max(each, _LEAST_P) ** NULL_SHAPE for each in reading.target_p]
            ratios = [_RESPONSE_SHAPE * each ** (_RESPONSE_SHAPE - 1) for each in cautious]
            support = [math.log1p((each - 1) / max(len(support), 2)) for each in ratios]
        supported = np.array(support)
        self.whole.add(look.power, look.window.usable, supported, look.seconds)
        self.recent.add(look.power, look.window.usable, supported, look.seconds, MEMORY)
        self._follow_mains(look.window)

    def follow(self, look: Look) -> bool:
        """Follow the response through one window; tell whether it is time to weigh."""
        newest = look.spectra[None, :, self.places().bins] * look.window.usable[:, None]
        kept = [] if self.latest is None else [self.latest[1 - _LATEST :]]
        same = kept and kept[0].shape[1:] == newest.shape[1:]
        self.latest = np.concatenate([*kept, newest]) if same else newest

        surprise = self._surprise(look)
        hit = surprise >= _SIGNIFICANT
        self.latest_hits = (self.latest_hits << 1 | hit) & (1 << _LATEST) - 1
        if self.found:
            self._watch_for_end(surprise, hit)
        count = self.whole.windows
        # Weighing takes most of the time, so it is done less often once little can change. One
        # window alone is not weighed: it may be an accident, however it looks.
        settled = self.found and self.present.evidence > 4 * SHOWN and count > _LATEST
        eager = count <= 2 * _LATEST or (surprise >= _NOTABLE and not self.found)
        return self.recent.windows > 0 and count > 1 and ((eager and not settled) or not count % 4)

    def is_whole_due(self) -> bool:
        """Whether it is time to weigh the whole spectrum too."""
        count = self.whole.windows
        return not count % MEMORY and count > min(self.recent.windows, MEMORY)

    def judge_clarity(self) -> None:
        """Close a window by saying whether single ones can be believed now."""
        needed = min(2 if self.clear_now else 3, max(self.recent.windows // 2, 2))
        often = self.latest_hits.bit_count() >= needed
        self.clear_now = self.found and (often or _height(self.present) >= _CLEAR_HEIGHT)

    def places(self) -> LinePlaces:
        """Where the lines may lie, at the rate as it is now known."""
        targets = tuple(each * self.scale for each in self.frequencies)
        step = step_for(self.whole.seconds)
        return narrow_lines.places_for(targets, step, self.whole.power.shape[1])

    def _follow_mains(self, window: Checked) -> None:
        """Average the gate's own spectrum, which reaches up to half the sample rate."""
        hann, step = window.quality.power[window.row], float(window.quality.hertz[1])
        if self.hann is None or step < self.hann_step:
            self.hann, self.hann_step, self.hann_count = np.zeros(hann.shape, np.float32), step, 0
        if step == self.hann_step:
            self.hann_count += 1
            weights = window.usable[:, None] / min(self.hann_count, MEMORY)
            self.hann += (hann - self.hann) * weights
        hums = "mains" in window.findings
        self.hum_share += (hums - self.hum_share) / min(self.whole.windows, MEMORY)

    def is_survey_due(self, look: Look) -> bool:
        """Whether it is time to look for lines all over the spectrum."""
        # Mains must be known before a line is believed; a low-passed signal has none.
        count, early = self.whole.windows, 2 if look.window.low_passed else 1
        return not count % (early if count <= 12 else 4 if count <= 32 else 16)

    def surveyed(self) -> tuple[LongRun, float]:
        """The spectrum to survey, and its memory. A young one does not show much."""
        return (self.recent, MEMORY) if self.recent.windows >= 4 else (self.whole, np.inf)

    def name_lines(self, found: Mapping[float, float], look: Look) -> None:
        """Give each line that the survey `found` its cause."""
        assert self.hann is not None
        run, live = self.surveyed()[0], self.hann[self.hann.any(axis=1)].astype(float)
        self.lines = explain_lines(
            found,
            np.arange(live.shape[1], dtype=np.float64) * np.float64(self.hann_step),
            live,
            self.fs,
            self.frequencies,
            low_passed=look.window.low_passed or not len(live),
            rate_known=self.rate_known,
            drowned=self.hum_share >= 0.5 and not _has_eeg(live, self.hann_step, run),
        )
        if self.best.lines and self._is_foreign(self.best.lines[0]):
            # What was taken for a response has turned out to have another cause.
            self.best = Sighting()

    def _is_foreign(self, line: Line) -> bool:
        return any(abs(line.hertz - each) <= 0.2 for each in self.lines.foreign)

    def _surprise(self, look: Look) -> float:
        """-ln p of a window: the reference's, or that of the lines found, which may be off."""
        reading = look.window.reading
        surprise = -math.log(max(reading.p_value, _LEAST_P)) if reading else 0.0
        if self.found and (lines := self.present.lines):
            row = look.power[self.present.channel]
            highest = max(row[round(each.hertz * BINS_PER_HZ)] / each.floor for each in lines)
            surprise = max(surprise, 0.8 * float(highest) - math.log(len(self.frequencies)))
        return min(surprise, _MOST_SURPRISE)

    def turning(self) -> Spectra:
        """Those of the latest windows that the recent spectrum holds."""
        assert self.latest is not None
        return self.latest[-self.recent.windows :]

    def allowed(self, seen: Sighting) -> Sighting:
        """A longer recording has more stretches in which chance could look like a response."""
        allowance = math.log(max(self.whole.windows / MEMORY, 1))
        return Sighting(seen.evidence - allowance, *seen[1:])

    def take_present(self, seen: Sighting) -> None:
        """Take what the recent spectrum shows, with which a response may begin or end."""
        self.present = seen
        self.keep(self.present)
        self.rhythm = self.present.rhythm or (self.rhythm if self.whole.windows > MEMORY else None)
        if self.found and self.present.evidence < _KEPT:
            self.found, self.stopped = False, self.best.evidence >= SHOWN
        elif not self.found and self.present.evidence >= SHOWN:
            self.found, self.stopped, self.doubt = True, False, 0.0
            tries = min(self.recent.windows, _LATEST)
            self.hits, self.tries = self.hits + self.latest_hits.bit_count(), self.tries + tries
            self.strength = 1 + 2 * _SIGNIFICANT * self.latest_hits.bit_count() / _LATEST

    def keep(self, seen: Sighting) -> None:
        """Remember the surest sighting."""
        if seen.evidence > self.best.evidence or not self.best.evidence:
            self.best = seen

    def _watch_for_end(self, surprise: float, hit: bool) -> None:
        """A cumulative-sum test (Page 1954): the stronger a response, the sooner its end shows."""
        self.since_hit += 1
        if hit:
            self.hits, self.tries, self.since_hit = self.hits + 1, self.tries + self.since_hit, 0
        expected = max(self.strength, 1.0)
        self.doubt = max(self.doubt + math.log(expected) - (1 - 1 / expected) * surprise, 0.0)
        self.strength += (surprise - self.strength) / min(self.recent.windows, _STRENGTH_MEMORY)
        if self.doubt >= _GONE:
            self.interrupt()

    def interrupt(self) -> None:
        """The response has ended, or the signal has; only new evidence will restore it."""
        channels, bins = self.whole.power.shape
        self.recent = LongRun.empty(channels, bins, len(self.frequencies))
        self.present, self.latest_hits, self.since_hit = Sighting(), 0, 0
        self.found, self.clear_now, self.stopped = False, False, True


def _has_eeg(hann: Floats, step: float, run: LongRun) -> bool:
    """False where removing loud hum leaves only its own spill, or an amplifier's white noise."""
    if step > 0.3 or hann.shape[1] * step < 30:
        return True
    slow, rhythms, fast = (
        hann[:, round(low / step) : round(high / step)].mean(axis=1)
        for low, high in ((1, 4), (4, 13), (15, 30))
    )
    white = (slow < 2 * fast) & (2 * slow > fast) & (rhythms < 1.4 * fast)
    # Hum that jumps in phase, as between a stock headband's seconds, spills into a comb.
    teeth = floors.teeth(run.power[run.counts > 0, : 21 * BINS_PER_HZ])
    return not white.all() and bool((np.median(teeth, axis=1) < _SPILL).any())


def _height(seen: Sighting) -> float:
    return max((line.height for line in seen.lines), default=0.0)
