"""Detector counts: reading, matching and screening them, calibrating to them, and the report."""
