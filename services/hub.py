"""The services of one process, made together from one configuration."""

from calibrant.services.config import Config
from calibrant.services.jobs import Runner
from calibrant.services.library import ControlLog, Library
from calibrant.services.memo import Memo
from calibrant.services.shelves import Shelves
from calibrant.services.startup import unusable_folder
from calibrant.services.uploads import UploadStore


class Services:
    """All that a page may ask of the server."""

    def __init__(self, config: Config) -> None:
        self.config = config
        try:
            config.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self.runner = Runner(config)
        except OSError as error:
            raise unusable_folder(config, error) from None
        self.uploads = UploadStore(config)
        self.library = Library(config)
        self.controls = ControlLog(self.library.file)
        self.shelves = Shelves(config.examples_dir, self.library)
        self.memo = Memo()
