"""What a run raises, beyond ValueError and TypeError for bad arguments."""


class InstabilityError(RuntimeError):
    """The run became non-finite or lost a positive metric."""
