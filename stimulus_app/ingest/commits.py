"""The way into the log: many requests share one durable commit, then each is acknowledged."""

import functools
import hmac
import logging
import time
from collections.abc import Callable, Sequence

from gevent.event import AsyncResult

from logger.packet import Entry, Packet
from logger.refusal import RefusalError
from logger.store import log, name_clashes, refusals
from logger.store.database import StoreError
from logger.store.refusals import Refused
from logger.store.senders import Clash
from stimulus_app.runtime.gathering import Gathering
from stimulus_app.runtime.services import Services
from stimulus_app.web.rate_limit import RateLimit

#: A headband may send this many seconds' worth of its rate at once, as after a Wi-Fi drop.
BURST_SECONDS = 10
#: Past this many bytes waiting for the disk, requests are answered 503.
_MOST_WAITING = 64 * 2**20
_ENTRY_BYTES = 2048
_COMMIT_BYTES = 4 * 2**20
#: While several headbands are sending, commits start no closer together than this.
_COMMIT_SECONDS = 0.015
_log = logging.getLogger("flickerlab")


class Ingest:
    def __init__(self, services: Services, on_stored: Callable[[], None]) -> None:
        settings = services.settings
        self._services = services
        self._names = log.NameLimits(settings.max_devices, settings.max_sessions)
        self._rate = RateLimit(settings.max_rate, settings.max_rate * BURST_SECONDS)
        self._on_stored = on_stored
        self.pseudonym = functools.lru_cache(maxsize=8192)(self._pseudonym)
        self.commits: Gathering[Sequence[Entry]] = Gathering(
            self._commit,
            seconds_apart=_COMMIT_SECONDS,
            hurry_if_alone=True,
            largest_write=_COMMIT_BYTES,
        )
        #: Saved once a second, so that a flood of refusals costs few writes.
        self.refusals: Gathering[Refused] = Gathering(self._save_refusals, seconds_apart=1)
        #: Since this server started: packets stored, commits, and seconds spent committing.
        self.stored, self.commit_count, self.commit_seconds = 0, 0, 0.0

    def _pseudonym(self, origin: str) -> str:
        """A stable name for a headband that gives none, from which `origin` cannot be read."""
        return "headband-" + hmac.digest(self._services.secret, origin.encode(), "sha256")[:4].hex()

    def admit(self, entries: Sequence[Entry]) -> None:
        """Refuse entries from a headband that is over its rate."""
        counts: dict[str, int] = {}
        for entry in entries:
            counts[entry.device] = counts.get(entry.device, 0) + 1
        for device in counts:
            if self._rate.wait(device):
                raise RefusalError(
                    f'"{device}" sends more than {self._services.settings.max_rate} packets '
                    "a second: slow it down, or raise --max-rate.",
                    "too-fast",
                )
        for device, count in counts.items():
            self._rate.spend(device, count)

    def submit(self, entries: Sequence[Entry]) -> AsyncResult:
        """Queue entries. The result's `get` returns once they are durable, or raises why not."""
        if self.commits.size <= _MOST_WAITING and not self._services.health.is_making_room:
            return self.commits.put(entries, size=sum(map(_size, entries)))
        result = AsyncResult()
        result.set_exception(StoreError("The store is behind: send again shortly."))
        return result

    def count_refusal(self, device: str, cause: str, message: str, count: int = 1) -> None:
        """Note a refusal for the dashboard."""
        if len(self.refusals) >= refusals.MOST_ROWS:
            device = refusals.OTHERS
        if earlier := self.refusals.get((device, cause)):
            count += earlier.count
        self.refusals.put(Refused(device, cause, count, time.time(), message), key=(device, cause))

    def _save_refusals(self, counts: list[Refused]) -> None:
        try:
            self._services.write(refusals.add, counts)
        except StoreError:
            for each in counts:
                self.count_refusal(each.device, each.cause, each.message, each.count)

    def _commit(self, requests: list[Sequence[Entry]]) -> Sequence[Exception | None]:
        started = time.monotonic()
        failures = self._append(requests)
        self.commit_count += 1
        self.commit_seconds += time.monotonic() - started
        return failures

    def _append(self, requests: list[Sequence[Entry]]) -> Sequence[Exception | None]:
        """For each request, None once it is durable, or why it is not."""
        try:
            appended = self._services.write(log.append_groups, requests, self._names)
        except StoreError as error:
            return [error] * len(requests)
        except Exception:
            if len(requests) > 1:
                # One request that the database rejects must not fail those beside it.
                return [self._append([request])[0] for request in requests]
            _log.exception("A packet could not be stored")
            return [StoreError("The store rejected the packet: send it again.")]
        self.stored += appended.stored
        if appended.clashes:
            self._separate(appended.clashes)
        self._on_stored()
        return appended.refusals

    def _separate(self, clashes: Sequence[Clash]) -> None:
        """The packets are durable whatever happens here, and the next of them brings a new try."""
        try:
            self._services.write(name_clashes.separate, clashes, self._names)
        except StoreError:
            pass
        except Exception:
            _log.exception("Headbands that share a name could not be separated")


def _size(entry: Entry) -> int:
    eeg = entry.eeg if isinstance(entry, Packet) else None
    return _ENTRY_BYTES + (0 if eeg is None else eeg.nbytes)
