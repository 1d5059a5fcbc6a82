"""Reliability over many days: sampling them, simulating each, and summing up what they show."""
