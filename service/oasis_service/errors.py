"""Why the service turns something down. The HTTP layer gives each its status code."""


class SetupError(RuntimeError):
    """A process cannot start as it is configured."""


class Refusal(Exception):
    """A well-formed request that cannot be carried out."""


class NotFound(Refusal):
    pass


class Conflict(Refusal):
    """The thing is not in a state that allows this."""


class Unauthenticated(Refusal):
    pass


class Forbidden(Refusal):
    pass


class TooLarge(Refusal):
    pass


class Exhausted(Refusal):
    """A budget or a capacity is used up for now."""
