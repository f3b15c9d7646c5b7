from contextlib import contextmanager

import pytest

from boards import QUICK
from ccfl.scope import Scope


@pytest.fixture
def probe(power_up):
    """Return a context manager that yields a panel on the native engine, and a scope on its ccfl0.

    Uppercase keywords set ccfl0's EEPROM, `ccfl1` sets the second controller's, and the rest are board keys.
    """

    @contextmanager
    def open_probed_panel(hardware=QUICK, /, ccfl1=None, **keys):
        eeprom = {"ccfl0": {name: keys.pop(name) for name in list(keys) if name.isupper()}}
        if ccfl1 is not None:
            eeprom["ccfl1"] = ccfl1
        with power_up("native", eeprom=eeprom, **hardware | keys) as panel:
            yield panel, Scope(panel)

    return open_probed_panel
