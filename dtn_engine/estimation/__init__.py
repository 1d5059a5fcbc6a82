"""Demand and road parameters: assumed where there is no data, and fitted where there is."""

from dtn_engine.estimation.assumed import assumed_demand
from dtn_engine.estimation.assumed_peak import assumed_peak

__all__ = ["assumed_demand", "assumed_peak"]
