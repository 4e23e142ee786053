"""A map's results as files.

Each export takes an `AcceptedMap` and an iterable of `(index, Layers)` in rising order of index,
and never holds all the tiles. Tiles that are missing, as from a cancelled map, have no data.
What cannot be exported raises `BadInputError` at the call, before any tile is asked for.
"""
