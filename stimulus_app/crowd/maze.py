"""A maze on a grid. A cell is (column, row), counted from the top left."""

import random
from collections import deque
from typing import TypeAlias

import msgspec

Cell: TypeAlias = tuple[int, int]

#: In the order of the targets of the cross layout.
DIRECTIONS = ("up", "right", "down", "left")
_STEPS = dict(zip(DIRECTIONS, ((0, -1), (1, 0), (0, 1), (-1, 0)), strict=True))
#: A move takes a whole round, so the way to the goal is about this much over the direct one.
_DETOUR = 2
_CANDIDATES = 30


class Maze(msgspec.Struct, frozen=True):
    columns: int
    rows: int
    start: Cell
    goal: Cell
    #: Pairs of neighbours with no wall between them, the upper or left one first.
    passages: tuple[tuple[Cell, Cell], ...]

    def step(self, cell: Cell, direction: str) -> Cell:
        """Where a move leads: the same cell, if a wall is in the way."""
        across, down = _STEPS[direction]
        neighbour = (cell[0] + across, cell[1] + down)
        return neighbour if (min(cell, neighbour), max(cell, neighbour)) in self.passages else cell

    def distances(self) -> dict[Cell, int]:
        """The fewest moves from each cell to the goal."""
        found, frontier = {self.goal: 0}, deque([self.goal])
        while frontier:
            cell = frontier.popleft()
            for neighbour in {self.step(cell, each) for each in DIRECTIONS} - found.keys():
                found[neighbour] = found[cell] + 1
                frontier.append(neighbour)
        return found

    def way_on(self, cell: Cell) -> str:
        """The direction that leads towards the goal."""
        distances = self.distances()
        return min(DIRECTIONS, key=lambda direction: distances[self.step(cell, direction)])


def make(columns: int, rows: int, seed: int) -> Maze:
    """A maze with one way between any two cells, from the bottom left to the top right."""
    source, wanted = random.Random(seed), columns + rows - 2 + _DETOUR
    candidates = (_spanning_tree(columns, rows, source) for _ in range(_CANDIDATES))
    return min(candidates, key=lambda maze: abs(maze.distances()[maze.start] - wanted))


def _spanning_tree(columns: int, rows: int, source: random.Random) -> Maze:
    """Kruskal's method: open walls in random order wherever they part two regions."""
    region = {(x, y): (x, y) for x in range(columns) for y in range(rows)}
    walls = [((x, y), to) for x, y in region for to in ((x + 1, y), (x, y + 1)) if to in region]
    passages = []
    for one, other in sorted(walls, key=lambda _: source.random()):
        if (kept := region[one]) != (merged := region[other]):
            region = {cell: kept if name == merged else name for cell, name in region.items()}
            passages.append((one, other))
    return Maze(columns, rows, (0, rows - 1), (columns - 1, 0), tuple(sorted(passages)))
