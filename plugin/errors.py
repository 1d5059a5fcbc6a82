"""What can stop a job."""


class PluginError(Exception):
    """A failure, with a message in the user's terms and any technical details to show on request."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Cancelled(Exception):
    """The user cancelled."""
