"""For hosting: `gunicorn -c python:calibrant.services.gunicorn_config calibrant.app:server`."""

import sys

from calibrant.core.errors import InputError
from calibrant.services.config import Config
from calibrant.services.startup import check_start

try:
    _config = Config.from_environment()
    check_start(_config)
except InputError as error:  # gunicorn would bury it in a traceback
    sys.exit(f"calibrant: {error}")

bind = f"[{_config.host}]:{_config.port}" if ":" in _config.host else f"{_config.host}:{_config.port}"
workers = _config.web_workers
worker_class = "gthread"
threads = 12  # most of them wait: for an upload, or for a worker
timeout = 120
graceful_timeout = 10
limit_request_line = 8190  # a page's settings travel in its URL
control_socket_disable = True
