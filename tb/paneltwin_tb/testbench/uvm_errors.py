"""Collects the errors that pyuvm logs. Unlike a SystemVerilog UVM regression, pyuvm lets such a test pass."""

import logging
from typing import Any

_LOGGERS = ("uvm", "RegModel", "Factory")  # pyuvm's. Each component has a logger below the first.


class UvmErrors:
    """Collects from its creation until `stop`. Components' loggers do not propagate, so no handler would see all."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        self._create_record = logging.getLogRecordFactory()
        logging.setLogRecordFactory(self._collect)

    def _collect(self, *arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = self._create_record(*arguments, **keywords)
        if record.name and record.levelno >= logging.ERROR and record.name.partition(".")[0] in _LOGGERS:
            self._messages.append(f"UVM error: {record.getMessage()}")
        return record

    def stop(self) -> list[str]:
        """Stop collecting, and return the error messages."""
        logging.setLogRecordFactory(self._create_record)
        return self._messages
