"""Real demand, replayed from a log: what Inventory and NetworkUtility share."""
