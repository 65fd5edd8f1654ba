"""The price-maker's problem, (5.18)-(5.59), and the engines that solve it."""
