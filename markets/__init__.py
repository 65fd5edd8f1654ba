"""The grid, the day-ahead market, settlement and the audit."""
