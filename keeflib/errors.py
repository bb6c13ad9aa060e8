"""The error that a user can mend."""


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where, why, and what to do."""
