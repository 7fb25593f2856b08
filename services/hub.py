"""The services of one process, made together from one configuration."""

from calibrant.core.errors import InputError
from calibrant.services.config import PREFIX, Config
from calibrant.services.jobs import Runner
from calibrant.services.memo import Memo
from calibrant.services.shelves import Shelves
from calibrant.services.uploads import UploadStore


class Services:
    def __init__(self, config: Config) -> None:
        self.config = config
        try:
            config.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self.uploads = UploadStore(config)
            self.runner = Runner(config)
        except OSError as error:
            raise InputError(
                f"{PREFIX}DATA_DIR: cannot write to {config.folder}: {error.strerror}."
            ) from None
        self.shelves = Shelves(config.examples_dir)
        self.memo = Memo()
