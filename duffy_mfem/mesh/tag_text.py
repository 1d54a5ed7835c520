"""The type of tags on the command line, apart because that is parsed before PyMFEM loads."""


class CommandLineTag(str):
    """A tag that was typed as text, so that digits may stand for a name or for a number."""
