"""One look at a page: turns its query into data, settings and results for a tab to show."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

from calibrant.components.blocks import Block, Pause
from calibrant.components.commands import ActivePage
from calibrant.components.page import MODEL, Condition, Form, Page, Slot, Tab
from calibrant.components.script import Script
from calibrant.core.calibration import Model
from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.examples import example_files
from calibrant.core.examples.catalogue import Example, built_in
from calibrant.core.predictions import Predictions
from calibrant.core.settings import Settings, to_text
from calibrant.core.study import Study, StudyResult, run_study
from calibrant.services.faults import UNEXPECTED, log_fault
from calibrant.services.hub import Services
from calibrant.services.jobs import Call, CallJob, Job, PendingError, Progress, StudyJob, Wish, patiently
from calibrant.services.jobs.orders import study_key
from calibrant.services.uploads import is_token

EDITED = "edited table.tsv"  # the upload that a sheet becomes

_PATIENCE_SECONDS = 60  # of a download, for a slow call
_FEW_CHUNKS = 8
_WISHES: dict[str, Wish] = {"run": "start", "cancel": "cancel", "watch": "watch"}

S = TypeVar("S", bound=Settings)
T = TypeVar("T")


class SlotError(InputError):
    """The data in a slot cannot be read."""

    def __init__(self, slot: Slot, cause: InputError) -> None:
        self.slot, self.cause = slot, cause
        super().__init__(
            f"{slot.label}: {cause.question if isinstance(cause, AmbiguousInputError) else cause}"
        )


class NothingYetError(InputError):
    """No mistake: the tab waits for data."""


@dataclass
class Outcome:
    """What a tab yielded, and what stopped it, if anything did."""

    blocks: list[Block] = field(default_factory=list)
    error: InputError | None = None
    pending: Progress | None = None
    preliminary: Progress | None = None  # of the study whose first chunks the blocks show
    paused: bool = False


class View:
    """A page's query, read on behalf of one visitor.

    `action` is what they just did on screen, and bears on the tab's slow work: "open", "use", "move" (a
    control), "run", "cancel" or "watch". With none, as for a download, a slow call is awaited for a while.
    With "wait", everything is. `user` is their name, where the server knows it.
    """

    def __init__(
        self,
        page: Page,
        query: Mapping[str, str],
        services: Services,
        visitor: str = "",
        action: str = "",
        user: str = "",
    ) -> None:
        if isinstance(page, ActivePage) and page.variant:
            page = page.variant(query, services)
        self.page, self.query, self.services = page, dict(query), services
        self.visitor, self.action, self.user = visitor, action, user
        self.script = Script()
        self.pending: list[Progress] = []  # of each job that was needed and has no result yet
        self.watched: Collection[str] = ()  # the keys of the jobs whose progress is on screen
        self._preliminary: Progress | None = None
        self._unfinished: dict[str, PendingError] = {}

    # What a tab uses

    def text(self, name: str) -> str:
        """A query value, or what stands in for it."""
        return self._texts.get(name, self.page.defaults.get(name, ""))

    def settings(self, model: type[S], prefix: str = "") -> S:
        texts = {
            name: self._texts[prefix + name] for name in model.model_fields if prefix + name in self._texts
        }
        try:
            return model.parse(texts)
        except SettingsError as error:
            raise SettingsError({prefix + name: text for name, text in error.problems.items()}) from None

    def has(self, slot: str) -> bool:
        return bool(self.text(slot))

    def data(self, slot: str = "data") -> Any:
        """What the slot's reader makes of its files. An empty slot stops the tab with an invitation."""
        found = self.page.slots[slot]
        if not self.has(slot):
            raise NothingYetError(f"Add a file under “{found.label}”, on the left. {found.help}")
        try:
            return self.read(found, self.text(slot), self.settings(found.reader.options, f"{slot}."))
        except PendingError:
            raise
        except InputError as error:
            raise SlotError(found, error) from None

    def compute(self, name: str, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a function of `core`, or a method of an earlier result. Do not change what it returns.

        The result is remembered between requests, and the call becomes the line `name = ...` of the page's
        script. So the arguments are settings, literals, and what `data`, `compute` or `study` gave.
        A call that proves slow goes to a worker, and the tab stops here until it has answered.
        """
        code, origin = self.script.call(function, args, kwargs)
        value = self._result(name, origin, lambda: Call(function, args, kwargs))
        return self._note(name, code, origin, value)

    def study(self, kind: type[Study[Any]], settings: Settings, data: Any = None) -> StudyResult:
        """The study's result, or on screen what its first chunks give.

        Until there is either, the tab stops here and shows Run, or the progress.
        """
        study, runner = kind(settings, data), self.services.runner
        code, origin = self.script.call(kind, [settings] if data is None else [settings, data], {})
        job = StudyJob(study, self.services.memo.get(("key", origin), lambda: study_key(study)))
        fetch = (
            partial(runner.run, study, self.visitor) if self.action == "wait" else partial(runner.result, job)
        )
        result = self.services.memo.get(origin, fetch)
        if result is None:
            progress = self._follow(job)
            if progress.state == "running" and self.action and (preview := runner.preview(job)):
                result, chunks = preview
                origin, self._preliminary = f"{origin}[:{chunks}]", progress
            elif progress.state != "idle" or (result := runner.result(job)) is None:  # it may just have ended
                raise self._waiting(progress)
        return self._note("study", f"{self.script.name_of(run_study)}({code})", origin, result)

    def fitted(self) -> Any:
        """The model calibrated on the page's data with the page's settings."""
        calibration = self.page.calibration
        assert calibration
        if self.page.fit:
            return self.page.fit(self)
        return self.compute("model", calibration.fit, self.data(), self.settings(calibration.settings))

    def model(self) -> Any:
        """The model to predict with: the saved one if one is loaded, or else the fitted one."""
        if not self.has(MODEL):
            return self.fitted()
        model: Model = self.data(MODEL)
        assert self.page.calibration
        if not isinstance(model, self.page.calibration.model):
            problem = InputError(f"This is a {model.kind} model. Open it on the page that made it.")
            raise SlotError(self.page.slots[MODEL], problem)
        return model

    def tab_model(self) -> Any:
        """The model that the open tab is about, for saving. A tab that updates one names it "updated"."""
        if self.tab.name != "update":
            return self.model() if self.tab.name == "predict" else self.fitted()
        outcome = self.show()
        if outcome.pending:
            raise PendingError(outcome.pending)
        if step := next((step for step in self.script.steps if step.name == "updated"), None):
            return step.value
        raise outcome.error or InputError("There is no updated model yet.")

    def predictions(self) -> Predictions:
        """Of the unknowns, by `model`."""
        assert self.page.calibration
        model, settings = self.model(), self.settings(self.page.calibration.predict_settings)
        return self.compute("predictions", model.predict, self.data("unknowns"), settings)

    def typed(self, slot: str = "data") -> list[list[str]]:
        """The cells of a slot's sheet as the user left them, gaps and slips included; none for other data."""
        source = self.text(slot)
        if not is_token(source) or self.services.uploads.find(source).names != (EDITED,):
            return []
        text = self.services.uploads.files(source)[0].content.decode(errors="replace")
        return [line.split("\t") for line in text.split("\n")[:-1]]

    def example(self, slot: str = "data") -> Example | None:
        """The example in a slot; None for an upload."""
        return self.offered(self.page.slots[slot]).get(self.text(slot))

    # What the workbench uses

    @property
    def tab(self) -> Tab:
        return next((tab for tab in self.page.tabs if tab.name == self.query.get("tab")), self.page.tabs[0])

    def show(self, tab: Tab | None = None, enough: Callable[[list[Block]], bool] | None = None) -> Outcome:
        """It ends at a `Pause` if the blocks so far are `enough`."""
        outcome, earlier = Outcome(), len(self.pending)
        try:
            for block in (tab or self.tab).show(self):
                if len(self.pending) > earlier:  # the tab took that for an error, and went on
                    break
                if not isinstance(block, Pause):
                    outcome.blocks.append(block)
                elif enough and (so_far := [*outcome.blocks, *block.sketch()]) and enough(so_far):
                    outcome.blocks, outcome.paused = so_far, True
                    break
        except InputError as error:
            outcome.error = error
        except Exception as error:
            log_fault(error)
            outcome.error = InputError(UNEXPECTED)
        if len(self.pending) > earlier:
            outcome.pending, outcome.error = self.pending[earlier], None
        elif self._preliminary:
            self.pending.append(self._preliminary)
            if outcome.error:  # the whole study may well do
                return Outcome(pending=self._preliminary)
            outcome.preliminary = self._preliminary
        return outcome

    def inputs(self, tab: Tab | None = None) -> list[Slot | Form]:
        tab = tab or self.tab
        saved = tab.name == "predict" and bool(self.query.get(MODEL))
        inputs = (item for item in self.page.inputs(tab) if self.meets(item.when))
        return [item for item in inputs if not (saved and self.page.calibrates(item))]

    def usual(self, name: str) -> str:
        """What a field holds until the user sets it."""
        return self.example_defaults.get(name, self.page.defaults.get(name, ""))

    def meets(self, condition: Condition) -> bool:
        return all(self._saved.get(name, self.text(name)) in texts for name, texts in condition.items())

    def applies(self, form: Form, name: str) -> bool:
        """Whether a field has any effect. Judged on the text, since the settings may not be valid."""
        return all(
            self.text(form.prefix + other).lower() in [to_text(value).lower() for value in values]
            and self.applies(form, other)
            for other, values in form.model.display(name).when.items()
        )

    def offered(self, slot: Slot) -> dict[str, Example]:
        """The slot's examples, and what it holds from the library."""
        shelves = self.services.shelves
        kept = shelves.from_library(self.query.get(slot.name, ""))
        return shelves.on(slot.shelf) | ({kept.name: kept} if kept else {})

    def files(self, slot: Slot, source: str) -> list[File]:
        if is_token(source):
            return self.services.uploads.files(source)
        return self._example_in(slot, source).build()

    def read(self, slot: Slot, source: str, options: Settings) -> Any:
        if is_token(source):
            names: Sequence[str] = self.services.uploads.find(source).names  # also fails once it is deleted
            origin = source
        else:
            example = self._example_in(slot, source)
            origin = f"{slot.shelf}/{source}{self.services.shelves.stamp(example)}"
            names = self.services.memo.get(origin, lambda: [file.name for file in example.build()])
        if source in built_in():
            files = f"{self.script.name_of(example_files)}({source!r})"
        else:
            files = f"[{self.script.name_of(File)}.open(name) for name in {list(names)!r}]"
        read = slot.reader.read
        written, identity = self.script.argument(options)
        code = f"{self.script.name_of(read)}({files}{f', {written}' if options.changed() else ''})"
        origin = f"{read.__module__}.{read.__qualname__}({origin}, {identity})"
        value = self._result(slot.name, origin, lambda: Call(read, (self.files(slot, source), options)))
        return self._note(slot.name.replace("-", "_"), code, origin, value)

    @cached_property
    def example_defaults(self) -> dict[str, str]:
        """The values that come with the chosen examples. They do not suit a saved model, which has none."""
        defaults: dict[str, str] = {}
        for name, slot in self.page.slots.items():
            chosen = self.query.get(name, defaults.get(name, slot.default))
            unused = self.tab.name == "predict" or (self.tab.name == "update" and "data" not in self.query)
            if name == "data" and self.query.get(MODEL) and unused:
                continue
            if example := self.offered(slot).get(chosen):
                defaults = {**example.defaults, **defaults}
        return defaults

    @cached_property
    def _texts(self) -> dict[str, str]:
        slots = {name: slot.default for name, slot in self.page.slots.items()}
        return {**slots, **self.example_defaults, **self.page.implied(self.query), **self.query}

    @cached_property
    def _saved(self) -> dict[str, str]:
        """The settings of the saved model, where that stands in for the calibration."""
        if self.tab.name == "predict" and self.query.get(MODEL):
            with contextlib.suppress(InputError):
                return {name: to_text(value) for name, value in self.model().settings}
        return {}

    def _result(self, name: str, origin: str, make: Callable[[], Call]) -> Any:
        """From this process's memory, from this thread, or from a worker."""
        memo, runner = self.services.memo, self.services.runner
        if self.action == "wait":
            return memo.get(origin, lambda: make().run())

        def attempt(wish: Wish | None) -> Any:
            def call() -> Any:
                job = CallJob(origin, make)
                granted = wish or _WISHES.get(self._action_on(job), "start")
                return runner.call(job, self.visitor, granted, self._topic(name))

            return memo.get(origin, call)

        if origin not in self._unfinished:
            try:
                return attempt(None) if self.action else patiently(attempt, _PATIENCE_SECONDS)
            except PendingError as error:
                self._unfinished[origin] = error
        raise self._waiting(self._unfinished[origin].progress)

    def _follow(self, job: StudyJob) -> Progress:
        """Starts or cancels a study if the visitor's action calls for that."""
        runner, action = self.services.runner, self._action_on(job)
        # One that only serves a calibration starts unasked, like any fit.
        if action in ("open", "use", "move") and (not self.tab.studies or _is_small(job.study)):
            return runner.follow(job, self.visitor, "start", self._topic("study"))
        if action in ("open", "use") and runner.progress(job, self.visitor).state == "running":
            return runner.follow(job, self.visitor, "start")
        return runner.follow(job, self.visitor, _WISHES.get(action, "watch"))

    def _action_on(self, job: Job) -> str:
        """When the job that was watched has ended, the next one that the tab needs starts in its turn."""
        follows_on = self.action == "watch" and self.watched and job.key not in self.watched
        return "move" if follows_on else self.action

    def _topic(self, name: str) -> str:
        """Work that started unasked ends when the controls move on. What Run started goes on."""
        return "" if self.action in ("run", "") else f"{self.page.slug}/{name}"

    def _waiting(self, progress: Progress) -> PendingError:
        self.pending.append(progress)
        return PendingError(progress)

    def _example_in(self, slot: Slot, source: str) -> Example:
        if example := self.services.shelves.from_library(source) or self.offered(slot).get(source):
            return example
        raise InputError(
            f"The link names the data {source[:60]!r}, which is neither an example nor an upload. "
            "It may have been cut short. Choose the data again."
        )

    def _note(self, name: str, code: str, origin: str, value: T) -> T:
        """The same origin gives the same object throughout a view, so the script knows it again."""
        self.script.record(name, code, origin, value)
        return next(step.value for step in self.script.steps if step.origin == origin)


def _is_small(study: Study[Any]) -> bool:
    """No larger than the paper's own design, which takes a second or two."""
    usual = _FEW_CHUNKS
    with contextlib.suppress(InputError):  # the usual design may not suit the user's data
        usual = max(usual, type(study)(None, study.data).count_chunks())
    return study.count_chunks() <= usual
