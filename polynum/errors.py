"""The errors that polynum raises. Each names the flow, link or line at fault."""


class PolynumError(Exception):
    """The base of every error that polynum raises on purpose."""


class ModelError(PolynumError, ValueError):
    """The model, or the file that holds it, is wrong."""


class MethodError(PolynumError, ValueError):
    """The method can't take this model or these options."""


class CertificateError(PolynumError, ValueError):
    """The certificate is wrong, damaged or too large."""
