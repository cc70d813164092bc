"""An SQLite store that can be taken away and brought back."""

from resolver.store.base import StoreError
from resolver.store.sqlite import SqliteStore


class StoreSwitch:
    def __init__(self, monkeypatch):
        self.is_up = True
        for name in ("get", "put", "swap"):
            monkeypatch.setattr(SqliteStore, name, self._guarded(getattr(SqliteStore, name)))

    def _guarded(self, method):
        async def guarded(*arguments):
            if not self.is_up:
                raise StoreError("it is down")
            return await method(*arguments)

        return guarded
