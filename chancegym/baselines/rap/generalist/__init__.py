"""The generalist: one small network that corrects re-solved prices, on any ChanceRAP problem."""
