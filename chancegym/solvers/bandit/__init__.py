"""Whittle indices and the linear relaxation of a Markovian bandit."""
