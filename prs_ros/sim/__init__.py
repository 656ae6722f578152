"""Simulated vehicles, their worlds and their controllers. Start with `quadrotor`."""
