"""The dock: the job from network to page, in order. Every button runs one of the Processing algorithms."""
