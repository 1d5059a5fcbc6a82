"""What a run means to people: named places, corridors, and findings as sentences and tables."""
