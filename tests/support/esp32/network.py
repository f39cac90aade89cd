"""Stand-in for the ESP32's `network`: one access point, which a test can switch off."""

STA_IF = 0
in_range = True
credentials = None


class WLAN:
    PM_NONE = 0

    def __init__(self, interface):
        self._active = False

    def active(self, state):
        self._active = state

    def config(self, *, pm):
        assert self._active

    def connect(self, ssid, key):
        global credentials
        assert self._active
        credentials = [ssid, key]

    def disconnect(self):
        global credentials
        credentials = None

    def isconnected(self):
        return in_range and credentials is not None
