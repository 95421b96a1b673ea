"""Plan at every cost vertex, grid value and policy. Start reading at `run.py`."""
