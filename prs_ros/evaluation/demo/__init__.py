"""The demo's figures and pictures. Start with `flights`."""
