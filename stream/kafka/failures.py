"""The ways in which work with Kafka fails, by what the caller should do next."""

from aiokafka import errors

from ..errors import RunError


class Fenced(RunError):
    """Another process has opened the same transactional id."""


class Interrupted(RunError):
    """Work that may be tried again. A transaction may have been committed: read back to find out."""


class Refused(RunError):
    """A request that will fail until somebody changes the cluster."""


class Forbidden(Refused):
    """The login lacks a permission."""

    def __init__(self, operation: str, resource: str) -> None:
        super().__init__(f"a permission is missing in Kafka: grant the login {operation} on {resource}")


def forbidden(error: BaseException, operation: str, name: str) -> Forbidden | None:
    """The permission that `error` shows to be missing, if any.

    `operation` is what was tried on a topic; `name` stands in where the error names no resource.
    """
    named = error.args[0] if error.args else name
    named = named if isinstance(named, str) else ", ".join(sorted(named)) if isinstance(named, set) else name
    if isinstance(error, errors.TopicAuthorizationFailedError):
        return Forbidden(operation, f"the topic {named}")
    if isinstance(error, errors.GroupAuthorizationFailedError):
        return Forbidden("Read", f"the group {named}")
    if isinstance(error, errors.TransactionalIdAuthorizationFailed):
        return Forbidden("Write", f"the transactional id {named}")
    if isinstance(error, errors.ClusterAuthorizationFailedError):
        return Forbidden("IdempotentWrite", "the cluster")
    return forbidden(error.__cause__, operation, name) if error.__cause__ else None
