"""Runs the nodes of `prs demo` without launch tools. Start with `quadrotor`."""
