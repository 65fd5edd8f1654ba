"""Tables as people save them: cells, time stamps and clocks."""
