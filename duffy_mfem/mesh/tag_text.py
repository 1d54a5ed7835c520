"""Marks the tags of the command line, which is parsed before PyMFEM is imported."""


class CommandLineTag(str):
    """A tag that was typed as text, so that digits may stand for a name or for a number."""
