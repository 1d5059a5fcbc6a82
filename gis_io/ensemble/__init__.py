"""Ensembles of days: running them on cores or a cluster, resuming them, and storing and showing what they find."""
