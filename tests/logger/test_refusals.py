from logger.store import refusals
from logger.store.refusals import Refused


def test_a_count_that_is_saved_while_the_store_is_read_is_taken_once(database):
    being_saved = Refused("band", "malformed", 3, 1_800_000_000.1, "first")
    waiting = Refused("band", "malformed", 2, 1_800_000_000.7, "last")
    for saved in ([], [being_saved], [waiting]):
        database.write(refusals.add, saved)
        [total] = refusals.merged(database.read(refusals.every), [being_saved, waiting])
        assert (total.count, total.message) == (5, "last")
