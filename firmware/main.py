"""Installed as /main.py, which MicroPython runs at power-up."""

import network

from firmware import config

if __name__ == "__main__":
    settings = config.load()
    if settings["wifi"]:
        # The radio takes its memory first, or the heap may grow into it while compiling the rest.
        network.WLAN(network.STA_IF).active(True)

    from firmware.headband import Headband

    Headband(settings).run()
