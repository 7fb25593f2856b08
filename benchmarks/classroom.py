"""Simulated users of a server, who move a control every few seconds."""

import random
import time

from servers import Server, Visitor

CLASS, PAUSE = 30, (2.0, 6.0)  # a user looks for some seconds between moves
# Page, tab, control, and a random value for it.
MOVES = (
    ("forward-model", "stages", "resolution", lambda rng: f"{rng.uniform(4, 40):.1f}"),
    ("oil-mixtures", "compare", "sim.first", lambda rng: f"{rng.uniform(1, 30):.1f}"),
    ("functional", "calibrate", "basis", lambda rng: str(rng.randint(8, 30))),
    ("headspace", "predict", "response", lambda rng: f"{rng.uniform(0.5, 3):.3f}"),
    ("bilinear", "predict", "level", lambda rng: f"{rng.uniform(0.8, 0.99):.3f}"),
)


def user(
    server: Server, seed: int, seconds: float, pause: tuple[float, float] = (0, 0), studies: bool = False
) -> list[float]:
    """Each move's latency. With `studies`, the user also starts one of their own at some time."""
    rng, start, latencies = random.Random(seed), time.monotonic(), []
    slug, tab, key, value = MOVES[seed % len(MOVES)]
    visitor = Visitor(server.url, slug).ask("open", {"tab": tab})
    student, study_at = Visitor(server.url, "bilinear"), rng.uniform(0, 0.8 * seconds)
    while time.monotonic() - start < seconds:
        time.sleep(rng.uniform(*pause))
        moved = time.perf_counter()
        visitor.ask(changes={key: value(rng)}, patched=True)
        latencies.append(time.perf_counter() - moved)
        assert "notice error" not in visitor.text
        if studies and not student.query and time.monotonic() - start > study_at:
            student.ask("run", {"tab": "study", "study.repeats": "200", "study.seed": str(1000 + seed)})
        elif student.running:
            student.ask(patched=True)
    assert not student.query or student.wait().has_result
    return latencies
