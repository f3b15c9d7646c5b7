from ccfl.conftest import probe

__all__ = ["probe"]
