"""Studies and benchmarks, each a module that `gridbid-study` runs by name."""
