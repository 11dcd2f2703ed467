"""What `chancegym train` does. `run.train` is the way in; only it needs the `rl` extra."""
