"""`flickerlab bridge`"""

import math
import signal
import threading
from pathlib import Path
from typing import Any, NamedTuple

import click

from logger.formats.options import parts_of
from logger.refusal import RefusalError
from logger.wire.fields import as_frequency, as_name
from stimulus_app.bridge.amplifier import Amplifier, BridgeError
from stimulus_app.bridge.boards import Board, Playback, known_boards
from stimulus_app.bridge.lsl_inlet import LslAmplifier
from stimulus_app.bridge.packets import Options
from stimulus_app.bridge.running import Bridge, Totals
from stimulus_app.bridge.serial_port import USUAL_BAUD, SerialAmplifier

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class _Wiring(NamedTuple):
    """The options that say which amplifier is meant, and how to reach it."""

    board: str | None
    serial: str | None
    lsl: str | None
    playback: Path | None
    set: tuple[str, ...]
    configure: tuple[str, ...]
    marker: int | None
    baud: int | None
    channels: str

    def refuse(self, options: str, reason: str) -> None:
        if given := [option for option in options.split() if getattr(self, option)]:
            raise BridgeError(f"--{given[0]} {reason}.")


class _Number(click.FloatRange):
    """click's own range lets NaN through."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number.", param, ctx) if math.isnan(number) else number


def _number(flag: str, unit: str, low: float, high: float, default: Any, text: str) -> Any:
    return click.option(
        flag, type=_Number(low, high), default=default, show_default=True, metavar=unit, help=text
    )


@click.command()
@click.option("--board", metavar="NAME", help="A BrainFlow board, such as cyton or muse-2.")
@click.option("--list-boards", is_flag=True, help="Show the boards' names, and stop.")
@click.option("--serial", metavar="PORT", help="The ADS1299's port or, with --board, the board's.")
@click.option("--lsl", metavar="NAME", help="A Lab Streaming Layer stream's name or source id.")
@click.option("--playback", type=_FILE, help="Play this BrainFlow recording of --board.")
@click.option("--set", multiple=True, metavar="KEY=VALUE", help="As mac_address=…")
@click.option("--configure", multiple=True, metavar="TEXT", help="A command for the board.")
@click.option("--marker", type=click.IntRange(1, 4), help="The ADS1299's marker channel.")
@click.option("--baud", type=click.IntRange(1), help=f"The ADS1299's.  [default: {USUAL_BAUD}]")
@click.option("--channels", default="", metavar="A,B", help="Those to send.  [default: all]")
@click.option(
    "--url",
    default="http://127.0.0.1:5001",
    show_default=True,
    help="The server; add ?key=… if it has an ingest key.",
)
@click.option("--name", help="The headband's name.  [default: the amplifier's]")
@click.option("--session", help="The session, while the headband is not paired.")
@click.option("--frequencies", default="", metavar="7,10,12", help="[default: the session's]")
@_number("--window", "S", 1, 30, Options.window, "Seconds of signal in a packet.")
@_number("--every", "S", 0.1, 4, Options.every, "Seconds from one packet to the next.")
@_number("--delay", "MS", 0, 1000, None, "The amplifier's delay, if you have measured it.")
@_number("--buffer", "MB", 1, 100_000, Options.buffer_megabytes, "Kept while the server is away.")
@_number("--seconds", "S", 0.1, 1e6, None, "How long to run.  [default: until Ctrl-C]")
@click.option("--simulated", is_flag=True, help="Label the signal as simulated.")
def command(list_boards: bool, url: str, **given: Any) -> None:
    """Make an amplifier on this computer a headband.

    Give --board for a BrainFlow board, --lsl for a Lab Streaming Layer stream, or --serial alone
    for an ADS1299 that sends its bytes as decimal text. With no hardware, try --board synthetic,
    or `flickerlab rehearse`.
    """
    if list_boards:
        for name, layout in sorted(known_boards().items()):
            click.echo(f"{name:<28}{len(layout.eeg_rows):>4} channels{layout.fs:>7g} Hz")
        return
    amplifier = _amplifier(_Wiring(*map(given.pop, _Wiring._fields)))
    try:
        options = _options(amplifier, **given)
    except RefusalError as error:
        raise BridgeError(str(error)) from None
    _report(Bridge(amplifier, url, options, _say).run(_stop_signal()))


def _say(sentence: str) -> None:
    click.echo(sentence, err=True)


def _amplifier(given: _Wiring) -> Amplifier:
    board, port, channels = given.board, given.serial, parts_of(given.channels)
    if given.lsl is not None:
        others = "board serial playback set configure marker baud"
        given.refuse(others, "is not for --lsl: leave it out")
        return LslAmplifier(given.lsl, channels)
    if board is None:
        if port is None:
            raise BridgeError(
                "Name the amplifier: --board NAME (see --list-boards), --lsl NAME, or "
                "--serial PORT for an ADS1299."
            )
        given.refuse("playback set configure", "needs --board")
        return SerialAmplifier(port, given.baud or USUAL_BAUD, given.marker, channels)
    given.refuse("marker baud", "is for an ADS1299, so leave out either it or --board")
    if given.playback:
        given.refuse("serial set configure", "is not for --playback: leave it out")
        return Playback(board, given.playback, channels)
    settings = dict(setting.partition("=")[::2] for setting in given.set)
    return Board(
        board, port=port, channels=channels, settings=settings, commands=given.configure, say=_say
    )


def _options(
    amplifier: Amplifier,
    name: str | None,
    session: str | None,
    frequencies: str,
    delay: float | None,
    buffer: float,
    **as_given: Any,
) -> Options:
    hertz = (as_frequency(text, "--frequencies") for text in parts_of(frequencies))
    options = Options(
        name=as_name(name, "--name") or amplifier.name,
        session=as_name(session, "--session"),
        frequencies=tuple(dict.fromkeys(hertz)),
        delay=None if delay is None else delay / 1000,
        buffer_megabytes=buffer,
        **as_given,
    )
    if options.every > options.window:
        raise BridgeError("--every must be at most --window, or samples would be left out.")
    return options


def _stop_signal() -> threading.Event:
    """Set by Ctrl-C or by SIGTERM. A second signal ends the process at once."""
    stop = threading.Event()

    def on_signal(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The interrupted code may hold the event's lock, so another thread has to set it.
        threading.Thread(target=stop.set, daemon=True).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return stop


def _report(totals: Totals) -> None:
    click.echo(f"Packets sent: {totals.sent:,}. Samples lost by the amplifier: {totals.lost:,}.")
    if totals.unsent:
        raise click.ClickException(
            f"The server never got {totals.unsent:,} of the packets: keep it running until the "
            "bridge has ended, or raise --buffer."
        )
