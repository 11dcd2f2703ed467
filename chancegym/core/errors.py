"""The errors that a user can cause. The command line prints each as one line."""


class ChanceGymError(Exception):
    """A mistake in what the user asked for, as opposed to a bug."""


class OptionError(ChanceGymError, ValueError):
    """An unknown or impossible option."""


class FrameskipError(OptionError, TypeError):
    """The unknown option `frameskip`. TorchRL tries it, and does without after a `TypeError`.

    Other unknown options are no `TypeError`, to whose message Gymnasium would add every keyword.
    """


class DataError(ChanceGymError, ValueError):
    """A file or table that is missing, ambiguous or wrong."""


class MissingExtraError(ChanceGymError, ImportError):
    """An optional dependency that is not installed."""


class NotApplicableError(OptionError):
    """An agent does not apply to this problem. `compare` skips it if it was only a default."""
