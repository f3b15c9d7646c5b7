"""The sign-off regression: its stages, its test plan and its verdict."""


class SignoffError(Exception):
    """A file or an option is invalid. The message gives the location, the cause and the fix."""
