"""Each channel's contact in a word, for someone who is putting a headband on."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from decoder.checks.findings import FINDINGS
from decoder.checks.gate import fewest_samples, gate
from decoder.validation import Floats

# The first of these that a channel has is its word.
_WORDS = {
    "stale": "frozen",
    "warming-up": "starting",
    "clipped": "clipped",
    "flat": "flat",
    "mains": "hum",
    "artefact": "movement",
    "gap": "gaps",
}


class Contact(NamedTuple):
    """How one channel looks now."""

    word: str
    kind: Literal["good", "warn", "bad", "pending"]
    """It is `bad` when the gate leaves the channel out, and `warn` when it is decoded anyway."""
    advice: str = ""


def contacts(
    eeg: Floats,
    fs: float,
    frequencies: Sequence[float],
    *,
    stock_chain: bool,
    clipped: bool,
    stale: bool,
) -> list[Contact]:
    """The contact of each channel of (channels, samples) at `fs` Hz; the rest is as for `gate`.

    `stale` says that the gate refused the headband's latest packet as a repeat.
    """
    if stale:
        return [Contact(_WORDS["stale"], "bad", FINDINGS["stale"].advice)] * len(eeg)
    if eeg.shape[-1] < fewest_samples(fs):
        return [Contact("starting", "pending")] * len(eeg)
    # Together, a channel that copies another shows. Apart, hum on just one channel does.
    together, apart = (
        gate(windows, fs, frequencies, None, stock_chain=stock_chain, clipped=clipped).quality
        for windows in (eeg[None], eeg[:, None])
    )
    found = []
    for channel, own in enumerate(apart.findings()):
        codes = {*own, *(code for code, on in together.faults.items() if on[0, channel])}
        code = next((code for code in _WORDS if code in codes), None)
        if code is None:
            found.append(Contact("good", "good"))
        elif code == "warming-up":
            found.append(Contact(_WORDS[code], "pending"))
        else:
            usable = together.usable[0, channel]
            found.append(Contact(_WORDS[code], "warn" if usable else "bad", FINDINGS[code].advice))
    return found
