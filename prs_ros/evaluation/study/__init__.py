"""The paper's Monte Carlo study. Start with `plan`."""
