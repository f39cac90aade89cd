"""Simulated headbands and participants, for the demo and for trying a server out."""
