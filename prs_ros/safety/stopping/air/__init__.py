"""How an aircraft obeys and stops, and how far it strays in the wind that it feels.

Start at `dynamics.py`, then `spread.py`. `pipeline.py` fits both to a test flight.
"""
