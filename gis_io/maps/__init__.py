"""Showing a run: the page that gets sent, and the same figures as image files."""

# Its licence (CC BY-SA) asks only for credit. OpenStreetMap's own server refuses a page that is opened from disk, which
# sends no Referer, and CARTO's needs a key.
DEFAULT_TILES = "OpenTopoMap"
