from calibrant.services.jobs import Progress

__all__ = ["Progress"]
