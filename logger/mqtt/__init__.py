"""Packets from an MQTT broker."""
