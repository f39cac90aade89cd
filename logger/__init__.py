"""Packets: what headbands send, how it is stored, and the files it comes from.

This package is internal. Programs use the command line, the HTTP API or `decoder`.
"""

__all__: list[str] = []
