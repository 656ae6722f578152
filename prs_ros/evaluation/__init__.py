"""Scores, studies, plots and reports."""
