"""Child processes, and the limits on their time and memory."""

# Named and not imported: a child loads this package too, and needs few of them.
__all__ = ["job", "messages", "pool", "resources"]
