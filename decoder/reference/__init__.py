"""Our own decoder, and the default. docs/methods.md describes how it works."""

from decoder.reference.model import Reference

__all__ = ["Reference"]
