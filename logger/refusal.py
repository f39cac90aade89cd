"""Why something a headband sent was not stored."""

from typing import Literal, TypeAlias

Cause: TypeAlias = Literal["malformed", "too-large", "wrong-key", "too-fast", "too-many-names"]


class RefusalError(ValueError):
    """A refusal whose message names the field at fault and the remedy."""

    def __init__(self, message: str, cause: Cause = "malformed") -> None:
        super().__init__(message)
        self.cause = cause
