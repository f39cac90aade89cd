"""What each axis of an array counts: as the user says, or as the rest of the file shows."""

from itertools import permutations
from typing import Any

from numpy.typing import NDArray

from logger.formats.arrays.choosing import FoundEeg
from logger.formats.arrays.public_sets import set_shaped
from logger.formats.options import MAX_CHANNELS, Choice, MissingOption, ReadOptions, quoted

# The usual order, for the number of axes and the place of the longest.
_EXAMPLES = {
    (1, 0): "sample",
    (2, 0): "sample,channel",
    (2, 1): "channel,sample",
    (3, 0): "sample,channel,trial",
    (3, 1): "channel,sample,trial",
    (3, 2): "trial,channel,sample",
    (4, 0): "sample,channel,target,block",
    (4, 1): "channel,sample,target,block",
    (4, 2): "target,channel,sample,block",
    (4, 3): "block,target,channel,sample",
}


def with_axes(found: FoundEeg, options: ReadOptions) -> tuple[NDArray[Any], tuple[str, ...]]:
    """The array, and the name of each of its axes. Raises `MissingOption` rather than guess."""
    array = found.array if len(options.axes) == found.array.ndim else found.array.squeeze()
    axes = options.axes or _of_toolbox(found) or _by_lengths(found, array.shape, options)
    if len(axes) == found.array.ndim:
        array = found.array
    if not axes or len(axes) != array.ndim:
        raise _question(found, array.shape)
    if "target" in axes and "block" not in axes:
        axes = tuple("block" if axis == "trial" else axis for axis in axes)
    return array, axes


def _of_toolbox(found: FoundEeg) -> tuple[str, ...]:
    dimensions = found.array.ndim
    if found.beside("nbchan") is not None and found.beside("srate") is not None:  # EEGLAB
        return ("channel", "sample", "trial")[:dimensions]
    if found.beside("fsample") is not None and found.name.endswith("trial"):  # FieldTrip
        return ("trial", "channel", "sample")[-dimensions:]
    return ()


def _by_lengths(found: FoundEeg, shape: tuple[int, ...], options: ReadOptions) -> tuple[str, ...]:
    """The one order that fits the lists of channels, targets and labels; else nothing."""
    names = found.channel_names(*shape)
    targets = len(found.frequencies())

    def is_labelled(length: int) -> bool:
        return bool(found.labels(length, options.marker_column))

    def fits(axes: tuple[str, ...]) -> bool:
        lengths = dict(zip(axes, shape, strict=True))
        channels = lengths.get("channel", 1)
        # Labelled trials may outnumber their samples, but nothing else does.
        unproven = [n for axis, n in lengths.items() if axis != "trial" or not is_labelled(n)]
        return (
            lengths["sample"] == max(unproven)
            and (channels == len(names) if names else channels <= 2 * MAX_CHANNELS)
            and lengths.get("target", targets) == targets
        )

    def orders(*others: str) -> list[tuple[str, ...]]:
        if len(others) + 1 != len(shape):
            return []
        return [axes for axes in permutations(("sample", *others)) if fits(axes)]

    def labelled(candidates: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        return [axes for axes in candidates if is_labelled(shape[axes.index("trial")])]

    if len(shape) == 2 and not names and (trials := labelled(orders("trial"))):
        trials = [axes for axes in trials if shape[axes.index("trial")] < max(shape)]
        # A list of the targets may be as long as the channels are many; labels repeat.
        if trials and targets == len(set(found.frequencies())) == min(shape):
            return ()
        if trials:
            return trials[0]
    epochs = orders("channel", "trial")
    fitting = (
        orders()
        or orders("channel")
        or labelled(epochs)
        or (epochs if names else [])
        or orders("channel", "target", "block")
    )
    # Without their names, channels and blocks cannot be told apart.
    return fitting[0] if len(fitting) == 1 else ()


def _question(found: FoundEeg, shape: tuple[int, ...]) -> MissingOption:
    longest = shape.index(max(shape)) if shape else 0
    example = _EXAMPLES.get((len(shape), longest), "channel,sample,trial,block,target")
    advice = f"name each axis as channel, sample, trial, target or block, as in --axes {example}"
    if known := set_shaped(shape):
        advice = f"if it is from {known.title}, give --axes {','.join(known.axes)} and no more"
    usual = known.axes if known else ["sample" * (n == longest) for n in range(len(shape))]
    return MissingOption(
        "axes",
        f"{quoted(found.name)} has the shape {shape}; {advice}.",
        choices=[Choice(axis, str(length)) for axis, length in zip(usual, shape, strict=True)],
    )
