"""The public API of gridbid."""
