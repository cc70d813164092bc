"""What the workers of one daemon tell each other."""

from resolver.admin.shared_memory import Board
from resolver.admin.status import StatusReport, merge, report
from resolver.engine.engine import Engine


class Workers:
    """Make this before forking, and then set `own` in each worker."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.own = 0
        self.refreshes = Board(dict[str, float], count)
        """The date at which each prefix was last refreshed on demand."""
        self.followed = Board(dict[str, float], count)
        """Those of the refreshes that a worker has caught up with."""
        self._statuses = Board(StatusReport, count)

    def post_status(self, engine: Engine) -> None:
        """Let the others see this worker's status."""
        self._statuses.post(self.own, report(engine))

    def status(self, engine: Engine) -> StatusReport:
        """Return the status of the whole daemon."""
        return merge(report(engine), self._statuses.others(self.own))
