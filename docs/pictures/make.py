"""Follows each walk-through in a browser, from the handed-out file to the report, and saves its pictures."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent.parent / "tests"))  # for its server and its browser driver

from driver import Driver, chromium  # noqa: E402
from servers import gunicorn  # noqa: E402


def picture(user: Driver, name: str) -> None:
    user.page.mouse.move(0, 0)
    user.page.evaluate("document.activeElement.blur(), window.scrollTo(0, 0)")
    user.screenshot(HERE / f"{name}.png")
    print(f"{name}: {' '.join(user.status().split())}", flush=True)


def template(user: Driver, link: str, label: str, folder: Path) -> Path:
    user.open(link)
    return user.download(f"Template: {label}", folder)


def from_home(user: Driver, path: Path, route: str, choice: str = "") -> None:
    user.page.goto(user.url)
    user.page.locator("#home-input input").set_input_files(path)
    if choice:
        user.page.get_by_text(choice).first.click()
    user.page.wait_for_url(f"**/{route}?*")
    user.settle()


def sequence(user: Driver, folder: Path) -> None:
    from_home(user, template(user, "/headspace?tab=sequence", "Export", folder), "headspace")
    picture(user, "sequence")
    user.choose("compound", "Progesterone")
    user.page.locator("#plot-controls").screenshot(path=HERE / "sequence-drift.png")


def nir(user: Driver, folder: Path) -> None:
    standards = template(user, "/functional?tab=calibrate", "Calibration spectra", folder)
    new = template(user, "/functional?tab=update", "New samples", folder)
    batch = user.download("Template: A batch to choose from, or to check on", folder)
    from_home(user, standards, "functional")
    user.choose("show", "fat")
    picture(user, "nir")
    user.tab("predict")
    user.upload("unknowns", batch)
    picture(user, "nir-other-instrument")
    user.tab("update")
    user.upload("transfer", new)
    user.upload("batch", batch)
    picture(user, "nir-update")


def blend(user: Driver, folder: Path) -> None:
    standards = template(user, "/oil-mixtures?data=olive-blends&tab=calibrate", "Standards", folder)
    bottles = template(user, "/oil-mixtures?data=olive-blends&tab=predict", "Samples", folder)
    user.open("/oil-mixtures?tab=calibrate")
    user.upload("data", standards)
    picture(user, "blend")
    user.tab("adulterants")
    user.upload("unknowns", bottles)
    picture(user, "blend-adulterants")


def lc_uv(user: Driver, folder: Path) -> None:
    standards = template(user, "/bilinear?data=lc-uv-runs", "Standards", folder)
    samples = template(user, "/bilinear?data=lc-uv-runs&tab=predict", "Samples", folder)
    from_home(user, standards, "bilinear")
    picture(user, "lc-uv")
    user.tab("predict")
    user.upload("unknowns", samples)
    user.choose("sample.name", "day-2-impure")
    picture(user, "lc-uv-interferent")


WALKS: dict[str, Callable[[Driver, Path], None]] = {
    walk.__name__: walk for walk in (sequence, nir, blend, lc_uv)
}


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch, gunicorn(Path(scratch)) as server, chromium() as browser:
        for name in names or WALKS:
            user = Driver(browser, server.url, size=(1400, 860))
            WALKS[name](user, Path(scratch))
            user.download("Report", scratch)
            if user.faults:
                sys.exit(f"{name}: {user.faults}")
            user.context.close()


if __name__ == "__main__":
    main(sys.argv[1:])
