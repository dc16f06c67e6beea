"""What the models with Poisson arrivals and exponential servers have in common."""

from qtlib._model import Model


class MarkovServers(Model):
    """A subclass declares these three among its own fields."""

    arrival_rate: float
    service_rate: float
    servers: float

    @property
    def load(self) -> float:
        """The work offered, in erlangs."""
        return self.arrival_rate / self.service_rate

    @property
    def utilisation(self) -> float:
        """The offered load per server, which may exceed 1. For the work done, see `busy`."""
        return self.load / self.servers
