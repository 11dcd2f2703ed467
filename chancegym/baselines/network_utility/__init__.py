"""The convex model and the training recipe of NetworkUtility."""
