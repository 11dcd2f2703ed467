"""Order-up-to levels for Inventory."""
