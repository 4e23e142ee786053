"""Maps as they are asked for and reported. `request.read_map` is the way in."""
