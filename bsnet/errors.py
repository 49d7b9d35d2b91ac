"""The errors that bsnet raises on purpose. Their text is meant for the user."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the key and the remedy."""


class ClusterError(RuntimeError):
    """A Ray cluster could not be started or reached, or was lost beyond recovery."""
