from tests.estimators.cases import estimator

__all__ = ["estimator"]
