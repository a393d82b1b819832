"""Errors raised on purpose. None depends on a private value."""


class DpexpError(Exception):
    """Base of every error that this package raises on purpose."""


class ArgumentError(DpexpError, ValueError):
    """An argument, config entry or schema cannot be used. No budget was spent."""


class BudgetExceededError(DpexpError):
    """The release asks for more than the ledger has left. No budget was spent."""


class RetryableError(DpexpError):
    """The same call may work later: the input is not ready, the ledger is out of reach, or a write failed.

    A retry with the same release id is never charged twice. The command line exits with status 75.
    """
