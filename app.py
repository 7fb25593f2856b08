"""Builds the Dash app. `app:server` is the WSGI entry, and `python app.py` serves it."""

from __future__ import annotations

import argparse
import contextlib
import functools
import logging
import os
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dash import Dash

    from calibrant.services.config import Config

# Mantine 3 draws a blank page on Dash's default React. Dash reads this when it is imported.
os.environ["REACT_VERSION"] = "19.2.4"


def create_app(config: Config | None = None) -> Dash:
    """With no `config`, it comes from the `CALIBRANT_*` variables."""
    # Imported here because each study worker imports the main module, and needs none of this.
    with contextlib.redirect_stdout(None):  # Dash announces the React version, which means nothing to a user
        import dash

    from calibrant.components.api import api_routes
    from calibrant.components.server import make_server
    from calibrant.components.shell import connect, shell
    from calibrant.components.workbench.routes import workbench_routes
    from calibrant.components.workbench.screen import frame
    from calibrant.pages import all_pages, home
    from calibrant.services.config import Config
    from calibrant.services.faults import start_logging
    from calibrant.services.hub import Services
    from calibrant.services.jobs.pool import prepare_to_compute
    from calibrant.services.startup import check_start

    start_logging()
    config = config or Config.from_environment()
    check_start(config)
    services, pages, prefix = Services(config), all_pages(), config.url_prefix
    prepare_to_compute()
    server = make_server(services, {page.slug for page in pages}, lambda: app.csp_hashes())
    server.register_blueprint(workbench_routes(pages, services), url_prefix=prefix.rstrip("/"))
    server.register_blueprint(api_routes(services), url_prefix=prefix.rstrip("/"))
    server.register_blueprint(home.home_routes(services), url_prefix=prefix.rstrip("/"))
    app = dash.Dash(
        "calibrant",
        server=server,
        use_pages=True,
        pages_folder="",
        url_base_pathname=prefix,
        title="Calibrant",
        update_title=None,
        index_string=server.jinja_env.loader.get_source(server.jinja_env, "index.html")[0],  # type: ignore[union-attr]
        assets_ignore=r"\.mjs$",
        compress=True,
        suppress_callback_exceptions=True,
        include_pages_meta=False,
        add_log_handler=False,
        enable_mcp=False,
        shared_storage=None,
    )
    # The modules load each other, and must all be there before the first callback.
    app.renderer = f'import("{app.get_asset_url("actions.mjs")}").then(() => new DashRenderer());'
    dash.register_page("home", path="/", title="Calibrant", layout=home.layout(prefix))
    dash.register_page("not_found_404", title="Not found · Calibrant", layout=home.not_found(prefix))
    for page in pages:
        dash.register_page(page.slug, path=page.path, title=f"{page.title} · Calibrant", layout=frame(page))
    app.layout = shell(pages, config)
    connect(app)
    return app


def serve(config: Config) -> None:
    """Through waitress, which also runs on Windows. For hosting, see docs/hosting.md."""
    import waitress

    from calibrant.core.errors import InputError

    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    application = create_app(config).server
    try:
        # The access gate decides whose forwarding headers to believe.
        server = waitress.create_server(
            application, host=config.host, port=config.port, threads=12, clear_untrusted_proxy_headers=False
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "no such address"
        raise InputError(
            f"Cannot listen on {config.host}:{config.port}: {cause}. Try another --port."
        ) from None
    port = getattr(server, "effective_port", None) or server.effective_listen[0][1]
    host = f"[{config.host}]" if ":" in config.host else config.host
    print(f"Calibrant is at http://{host}:{port}{config.url_prefix} (Ctrl-C stops it)", flush=True)
    server.run()


_default_app = functools.cache(create_app)


def __getattr__(name: str) -> Any:
    """`app` and `server` are built when they are first asked for."""
    if name not in ("app", "server"):
        raise AttributeError(name)
    return _default_app() if name == "app" else _default_app().server


def _main() -> int:
    """`python app.py`, which takes what `calibrant serve` does."""
    from calibrant.core.errors import InputError
    from calibrant.services.config import Config

    parser = argparse.ArgumentParser(description="Start the dashboard.")
    parser.add_argument("--host", help="default 127.0.0.1")
    parser.add_argument("--port", type=int, help="default 8050")
    try:
        serve(Config.from_environment(**vars(parser.parse_args())))
    except InputError as error:
        print(f"calibrant: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(_main())
