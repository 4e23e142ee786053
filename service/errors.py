class CommandError(Exception):
    """A command cannot go on. Its message is all that the user sees."""

    def __init__(self, message: str, exit_code: int = 1) -> None:
        super().__init__(message)
        self.exit_code = exit_code
