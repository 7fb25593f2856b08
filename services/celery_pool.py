from calibrant.services.jobs.celery_pool import run_worker

__all__ = ["run_worker"]
