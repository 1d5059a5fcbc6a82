"""The compiled step and, beside each part of it, that part's derivative.

Inside, quantities are vehicles and steps, and cells are ordered so that each unbroken chain is contiguous. Nothing
here allocates, and nothing uses fast-math, so a result is the same to the last bit however the work is divided.
"""
