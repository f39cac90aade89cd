"""Giving a headband our firmware, its settings and its calibration."""
