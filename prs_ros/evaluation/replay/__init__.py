"""`prs replay`: what the guard would have done on a recorded drive. Start with `run.py`."""
