"""What must hold before the server starts. Each fault is told in one sentence."""

import secrets

from filelock import FileLock

from calibrant.core.errors import InputError
from calibrant.services.config import PREFIX, Config
from calibrant.services.faults import is_writable, log


def check_start(config: Config) -> None:
    """Sets up the data folder. One that is set up but takes no more writing still serves what it holds."""
    cookie_secret(config)
    if not is_writable(config.folder):
        log.warning("The data folder is full or read-only: nothing can be uploaded, studied or saved")
    if config.redis_url:
        from calibrant.services.jobs.redis_store import check_version

        check_version(config.redis_url)


def cookie_secret(config: Config) -> str:
    """Signs the cookies. Made once, so that all web workers share it and it outlives a restart."""
    path = config.folder / "secret"

    def stored() -> str:
        return path.read_text() if path.exists() else ""

    try:
        if not stored():
            config.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with FileLock(config.folder / "secret.lock"):
                if not stored():
                    draft = path.with_suffix(".part")
                    draft.touch(mode=0o600)
                    draft.write_text(secrets.token_hex(32))
                    draft.replace(path)
        return stored()
    except OSError as error:
        raise unusable_folder(config, error) from None


def unusable_folder(config: Config, error: OSError) -> InputError:
    return InputError(f"{PREFIX}DATA_DIR: cannot write to {config.folder}: {error.strerror}.")
