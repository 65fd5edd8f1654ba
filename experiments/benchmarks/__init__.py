"""How fast the simulator runs, and how near its bidder comes to the optimum."""
