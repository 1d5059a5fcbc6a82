"""Showing a run: the page that gets sent, and the same figures as image files."""
