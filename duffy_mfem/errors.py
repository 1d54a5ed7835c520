"""What duffy_mfem raises and warns with."""


class InputError(ValueError):
    """A mesh, option or coefficient that cannot be used. The message names the cause."""


class MeshWarning(UserWarning):
    """A mesh that can be used, but probably not as its author hopes."""


class ConvergenceWarning(UserWarning):
    """The iteration stopped before it reached the tolerance."""
