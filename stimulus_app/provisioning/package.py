"""The firmware's files, as a package that `mpremote mip install` understands."""

from importlib.metadata import version
from pathlib import Path

SETTINGS_FILE = "headband.json"

_IN_WHEEL = Path(__file__).parents[1] / "firmware_files"
_IN_CHECKOUT = Path(__file__).parents[2] / "firmware"


def sources() -> dict[str, Path]:
    """The modules by file name."""
    folder = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    return {path.name: path for path in sorted(folder.glob("*.py"))}


def manifest(base_url: str) -> dict[str, list[list[str]] | str]:
    """package.json: where each file goes on the board, and its address under `base_url`."""
    places = {name: f"firmware/{name}" for name in sources() if name != "main.py"}
    # main.py comes last, so that a first installation that breaks off starts nothing.
    places |= {SETTINGS_FILE: SETTINGS_FILE, "main.py": "main.py"}
    # Addresses are absolute because older releases of mpremote resolve no relative ones.
    urls = [[place, f"{base_url}/{name}"] for name, place in places.items()]
    return {"urls": urls, "version": version("flickerlab")}


def command(base_url: str) -> str:
    """What installs the package into the root of a board's flash, and starts it."""
    return f"mpremote mip install --target=/ {base_url}/package.json + reset"
