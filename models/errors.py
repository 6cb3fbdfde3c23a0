"""The errors whose message is meant for the user."""


class TwinError(Exception):
    """Base of every error that the twin raises on purpose."""


class InputError(TwinError, ValueError):
    """A configuration, file or argument is wrong. The message names it and gives the remedy."""


class ServiceError(TwinError):
    """A historian, MLflow, a notifier or the disk failed. Trying later may succeed."""


class NoSolutionError(TwinError):
    """The question has no answer: no flow suits all stages, or no closure gives that flow."""


class TooLittleDataError(TwinError):
    """The usable rows cannot support a fit. The message says what is lacking."""
