"""The quadrotor under a planner that keeps a stated risk. Start at `pilot.py`."""
