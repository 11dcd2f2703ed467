"""Carrying out a comparison: checking it, rolling out its episodes, and sharing out the work."""
