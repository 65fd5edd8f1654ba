"""The engine that proves a bound, by mixed-integer programming."""
