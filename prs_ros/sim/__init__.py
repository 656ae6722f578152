"""Simulated vehicles, their worlds and their controllers."""
