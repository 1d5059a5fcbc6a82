"""The immutable values that the engine takes and returns."""
