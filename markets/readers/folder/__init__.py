"""gridbid's own case folder."""
