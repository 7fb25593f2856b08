"""Work that is too slow for a web thread: studies, and single calls such as a long fit.

`runner` is the front door. It writes a job's data to the `workspace` and its order to the `ledger`. The
`dispatcher` hands the job's steps to a `pool`, whose processes run `steps`.
"""

from calibrant.services.jobs.ledger import Progress
from calibrant.services.jobs.orders import Call, CallJob, Job, StudyJob
from calibrant.services.jobs.runner import PendingError, Runner, Wish, patiently

__all__ = ["Call", "CallJob", "Job", "PendingError", "Progress", "Runner", "StudyJob", "Wish", "patiently"]
