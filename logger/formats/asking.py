"""Show what an ambiguous file holds, and take the user's choice among it."""

from collections.abc import Sequence

from logger.formats.options import Choice, MissingOption, quoted
from logger.formats.recording import first_few

_MOST_SHOWN = 8
_LONGEST_NAME = 100


def ask_for(
    option: str, things: str, choices: Sequence[Choice], wanted: str | None = None
) -> MissingOption:
    """The question of which of some `things` is meant; `wanted` is an answer that did not fit."""
    names = [f"{value[-_LONGEST_NAME:]!r} {about}".strip() for value, about in choices]
    problem = "" if wanted is None else f", and {quoted(wanted)} is not the name of one"
    return MissingOption(
        option,
        f"There are the {things} {first_few(names, _MOST_SHOWN)}{problem}; "
        f"choose one with --{option.replace('_', '-')}.",
        choices=choices,
    )


def matching(names: Sequence[str], wanted: str) -> list[str]:
    """The names that `wanted` is, or else is in another letter case, or else is a part of."""
    folded = wanted.casefold()
    return (
        [name for name in names if name == wanted]
        or [name for name in names if name.casefold() == folded]
        or [name for name in names if folded in name.casefold()]
    )


def choose(things: str, choices: Sequence[Choice], wanted: str | None) -> str:
    """The one of `choices` that --variable names, or the only one. Raises `MissingOption`."""
    names = [choice.value for choice in choices]
    fitting = names if wanted is None else matching(names, wanted)
    if len(fitting) != 1:
        left = [choice for choice in choices if choice.value in fitting]
        raise ask_for("variable", things, left or choices, None if left else wanted)
    return fitting[0]
