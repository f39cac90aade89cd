"""The bodies of the requests that make, control and join experiments."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from flask import abort, request
from msgspec import Meta

from logger.refusal import RefusalError
from logger.wire import fields

T = TypeVar("T")

MAX_PERSON_NAME = 40
MAX_SIMULATED = 100
Id = Annotated[int, Meta(ge=1, lt=2**31)]
_Token = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}$")]


class RequestBody(msgspec.Struct, forbid_unknown_fields=True):
    """A misspelt field is refused, where it would otherwise be ignored in silence."""


class NewExperiment(RequestBody):
    design: Any = None
    preset: str | None = None
    name: str | None = None
    #: The id of an experiment whose participants move on to this one.
    follows: Id | None = None

    def __post_init__(self) -> None:
        if (self.design is None) == (self.preset is None):
            raise ValueError("give either a design or a preset")
        self.name = _name(self.name, "name")


class Action(RequestBody):
    action: Literal["start", "pause", "stop", "repeat", "free", "open", "close", "accept"]


class Joining(RequestBody):
    code: Annotated[str, Meta(max_length=40)]
    name: str | None = None
    headband: str | None = None
    #: The seal on the headband's label, and the key of whoever scanned it if they have joined.
    label: _Token | None = None
    key: _Token | None = None

    def __post_init__(self) -> None:
        self.name, self.headband = _person(self.name), _name(self.headband, "headband")


class NewParticipants(RequestBody):
    name: str | None = None
    simulated: Annotated[int, Meta(ge=0, le=MAX_SIMULATED)] = 0

    def __post_init__(self) -> None:
        self.name = _person(self.name)


class ParticipantChange(RequestBody):
    name: str | None = None
    #: Null takes their headband away.
    headband: str | msgspec.UnsetType | None = msgspec.UNSET
    #: Whether the earlier calibrations under their name are theirs.
    came_before: bool | None = None
    #: The id of the participant whose headband they have really been wearing.
    swap_with: Id | None = None

    def __post_init__(self) -> None:
        self.name = _person(self.name)
        if self.headband is not msgspec.UNSET:
            self.headband = _name(self.headband, "headband")


def body(kind: type[T]) -> T:
    """The request's JSON as a form, or a 400 that names the field."""
    try:
        return msgspec.convert(request.get_json(force=True), kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        abort(400, f"The request cannot be used: {str(error)[:300].rstrip('.')}.")


def _name(text: str | None, field: str) -> str | None:
    """A name by the rules that packets follow; a blank one is None."""
    try:
        return fields.as_name((text or "").strip() or None, field)
    except RefusalError as error:
        raise ValueError(str(error)) from None


def _person(text: str | None) -> str | None:
    if len((text or "").strip()) > MAX_PERSON_NAME:
        raise ValueError(f"name must be at most {MAX_PERSON_NAME} characters")
    return _name(text, "name")
