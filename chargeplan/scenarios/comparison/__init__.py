"""Set policies against a baseline (Zhao 2022, section 8). Start reading at `run.py`."""
