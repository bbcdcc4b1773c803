"""The compiled layer. Only the typed modules beside it call it."""

from typing import Any

def __getattr__(name: str) -> Any: ...
