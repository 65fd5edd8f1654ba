"""What a power system is: its grid, its assets, its deratings, and the rules that they obey."""
