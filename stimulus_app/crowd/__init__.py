"""The crowd game: a hall steers one avatar through a maze, a round at a time."""
