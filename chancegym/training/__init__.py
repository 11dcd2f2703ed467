"""The trainer behind `chancegym.train`. Start at `train.py`; `run.py` has the training loop."""
