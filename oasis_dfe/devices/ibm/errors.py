"""The fault that waiting may mend. The other kind is `oasis_dfe.errors.DeviceError`."""


class DeviceUnreachable(RuntimeError):
    """IBM did not answer, or answered with a passing fault. Try again later."""
