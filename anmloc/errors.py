"""The library's exceptions. All derive from `Error`."""


class Error(Exception):
    """Anything that anmloc raises on purpose."""


class SolverError(Error):
    """An estimator ended without a usable solution."""
