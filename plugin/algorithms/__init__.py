"""The Processing provider: an algorithm for each ``dtn`` command, and one that sets the engine up."""
