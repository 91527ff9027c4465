"""What the commits on disk and on S3 have in common."""

import threading

begun = threading.Event()
"""Set just before a run replaces `out`. From then on it is too late to stop it."""


class BusyError(OSError):
    """Another run is writing to the same `out`."""
