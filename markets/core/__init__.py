"""What components are written against: a market, its orders, its clearing and its ledger."""
