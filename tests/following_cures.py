"""A pytest plugin, which follows all the advice that the tests' runs give.

    PYTHONPATH=tests pytest -p following_cures --follow-cures

Each cure that a warning or an error offers, and each `Next:` line, is run on the same input with no destination.
The test fails if the cured run has the same fault, or is refused because of the cure. An input can have two faults,
so a run that was refused may be refused again for another one, unless that names an option that the cure set.
Advice for another cluster is not followed, and for an input elsewhere only its settings are checked.
"""

import ast
import io
import json
import re
import shlex
from collections import Counter
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import pytest
import yaml

DESTINATIONS = ("output", "output_table", "workbook", "history", "mlflow", "experiment")
_OFFERS = ContextVar("offers", default=None)


def pytest_addoption(parser):
    parser.addoption("--follow-cures", action="store_true", help="run every cure and Next: line that a test produces")


def pytest_configure(config):
    if config.getoption("--follow-cures"):
        config.pluginmanager.register(Follower(), "follower")


class Offer(NamedTuple):
    finding: str
    message: str  # The finding with its cures in words.
    cures: list[dict[str, Any]]


class Outcome(NamedTuple):
    value: Any
    error: Exception | None
    offers: list[Offer]  # Those that reached the user.

    @property
    def refused(self):
        return hasattr(self.error, "faults")

    @property
    def findings(self):
        return [fault.finding for fault in self.error.faults] if self.refused else [o.finding for o in self.offers]

    def delivered(self):
        if self.error:
            raise self.error
        return self.value


def attempt(function, *arguments):
    """Calls `function`, and notes the cures in its error or in its result's warnings."""
    from crr_spark import InputError

    worded = []
    token = _OFFERS.set(worded)
    try:
        value = function(*arguments)
    except InputError as error:
        return Outcome(None, error, [Offer(fault.finding, str(fault), fault.settings) for fault in error.faults])
    except Exception as error:
        return Outcome(None, error, [])
    finally:
        _OFFERS.reset(token)
    offers = []
    for warning in getattr(value, "warnings", ()):
        own = [offer for offer in worded if offer.message in warning["message"]]
        if "cure" in warning and not any(warning["cure"] in offer.cures for offer in own):
            own.append(Offer(warning["message"], warning["message"], [warning["cure"]]))
        offers += own
    return Outcome(value, None, offers)


def verdict(before, finding, cure, after):
    """What is wrong with the `cure` of `finding`, if anything, from the outcomes without it and with it."""
    from crr_spark.text.shell import flag

    if "accept" in cure:  # Its warning stays, but no longer asks to be accepted.
        persists = any(o.finding == finding and any("accept" in other for other in o.cures) for o in after.offers)
    else:
        persists = finding in after.findings
    if persists:
        return "gives the same fault again"
    if not after.error:
        return None
    new_findings = " ".join(found for found in after.findings if found not in before.findings)
    named = set(re.findall(r"--[a-z-]+", new_findings))
    blames_cure = any(flag(name) in named for name, value in cure.items() if value is not None)
    if after.refused and before.refused and not blames_cure:
        return None
    return f"{'is refused' if after.refused else 'fails'}: {after.error!r}"


def next_step(result):
    lines = [line for line in result.summary().splitlines() if line.startswith("Next: ")]
    return lines[0].removeprefix("Next: ") if lines else None


def stays_here(options):
    """False if a run would reach for storage elsewhere, as a test of a refusal may name."""
    from crr_spark.engines.uris import is_uri

    return all(not is_uri(path) or path.startswith(("file:", "viewfs:")) for path in options.get("input", ()))


class Follower:
    def __init__(self):
        self.seen = set()
        self.tally = Counter()
        self.failures = []

    @contextmanager
    def watching(self):
        from crr_spark import api
        from crr_spark.assumptions import support
        from crr_spark.text.cures import Advisor

        self.run = api.run
        self.resolve = support.resolve_with_assumption
        advise = Advisor.advise

        def noting(advisor, finding, cures):
            advice = advise(advisor, finding, cures)
            if (offers := _OFFERS.get()) is not None:
                offers.append(Offer(finding, *advice))
            return advice

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Advisor, "advise", noting)
            patch.setattr(api, "run", self.watched_run)
            for module in (api, support):
                patch.setattr(module, "resolve_with_assumption", self.watched_resolve)
            yield

    def watched_resolve(self, options, defaults=None):
        outcome = attempt(self.resolve, options, defaults)
        if any(offer.cures for offer in outcome.offers):
            self.follow_cures(outcome, with_config(options), lambda cured: self.resolve(cured, defaults))
        return outcome.delivered()

    def watched_run(self, settings, frame=None, *rest, **keywords):
        from crr_spark.settings import given_options

        if _OFFERS.get() is not None:  # This run is itself following advice.
            return self.run(settings, frame, *rest, **keywords)
        outcome = attempt(lambda: self.run(settings, frame, *rest, **keywords))
        options = given_options(settings)

        def rerun(cured):
            checked = self.resolve(cured)
            if not stays_here(cured):
                return checked
            nowhere = dict.fromkeys(DESTINATIONS) | {"mlflow": False, "records": bool(checked.records) or None}
            return self.run(checked.model_copy(update=nowhere), frame, *rest, **keywords)

        self.follow_cures(outcome, options, rerun)
        if outcome.value and (step := next_step(outcome.value)) and self.is_new("Next: lines", step, options):
            self.follow_next_step(step, options, rerun)
        return outcome.delivered()

    def follow_cures(self, outcome, options, rerun):
        for offer in outcome.offers:
            for cure in offer.cures:
                if cure == {"engine": "spark"} and "cluster" in offer.message:  # It is advice for another machine.
                    continue
                kind = "cures of errors" if outcome.error else "cures of warnings"
                if not self.is_new(kind, offer.finding + json.dumps(cure, default=str), options):
                    continue
                if fault := verdict(outcome, offer.finding, cure, attempt(rerun, options | cure)):
                    self.failures.append(f"The cure {cure} {fault}\n  It was offered by: {offer.message}")

    def follow_next_step(self, step, options, rerun):
        if step.startswith("estimate("):
            keywords = ast.parse(step, mode="eval").body.keywords
            after = attempt(rerun, options | {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords})
            printed = after.value.summary() if after.value else ""
        else:
            after = attempt(run_command, step)
            printed = after.value or ""
        if after.error:
            self.failures.append(f"Next: {step}\n  is refused: {after.error!r}")
        elif f"Next: {step}\n" in printed:
            self.failures.append(f"Next: {step}\n  advises itself again")

    def is_new(self, kind, advice, options):
        """Advice that differs only in its figures, under the same options, is followed once."""
        key = re.sub(r"\d[\d,.]*", "0", advice), frozenset(options)
        if key in self.seen:
            return False
        self.seen.add(key)
        self.tally[kind] += 1
        return True

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self):
        with self.watching():
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        try:
            yield
        finally:
            failures = self.failures
            self.failures = []
            self.tally["failed"] += len(failures)
        if failures:
            pytest.fail("\n".join(failures), pytrace=False)

    def pytest_terminal_summary(self, terminalreporter):
        kinds = ("cures of warnings", "cures of errors", "Next: lines")
        followed = ", ".join(f"{self.tally[kind]} {kind}" for kind in kinds)
        terminalreporter.write_line(f"Followed {followed}; {self.tally['failed']} failed.")


def with_config(options):
    """The options with their config's own, so that a cure can leave one of those out."""
    given = {name: value for name, value in options.items() if value is not None}
    if config := given.pop("config", None):
        stored = yaml.safe_load(Path(config).read_bytes())
        return {name.replace("-", "_"): value for name, value in stored.items()} | given
    return given


def run_command(line):
    """What a `crr` command prints. A refusal is raised."""
    from crr_spark.cli.commands import crr

    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(io.StringIO()):
        crr.main([*shlex.split(line)[1:], "--no-mlflow"], standalone_mode=False)
    return printed.getvalue()
