"""Files, the cache and wording, for every other part of the simulator."""
