"""Installed as /main.py, which MicroPython runs at power-up."""

from firmware import config
from firmware.headband import Headband

if __name__ == "__main__":
    Headband(config.load()).run()
