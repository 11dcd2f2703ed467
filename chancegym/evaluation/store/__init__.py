"""A run's folder on disk, and what tells one run from another."""
