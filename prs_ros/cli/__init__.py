"""The `prs` command."""
