"""The commands. Each imports what it needs when it runs, so that `crr --help` is quick."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

import crr_spark
from crr_spark.cli.console import one_screen
from crr_spark.cli.mlflow_process import second_process
from crr_spark.cli.options import Sectioned, options_for
from crr_spark.settings import NAMES
from crr_spark.settings.table_options import BY_TABULATE
from crr_spark.studies import offered

if TYPE_CHECKING:
    from crr_spark.outputs.tracking import Sender
    from crr_spark.schema import Notice

_JSON = click.option("--json", "as_json", is_flag=True, help="Print the JSON, and nothing else.")
_SEED = click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
_POPULATION = click.option(
    "--population", type=click.IntRange(1), help="People, listed or not. Default: the scenario's."
)
_FRACTION = click.FloatRange(0, 1, min_open=True, max_open=True)
_EXAMPLES = """\b
Examples:
  crr estimate people.csv --lists clinic,lab --covariates age,sex --by region --output out
  crr estimate counts.csv --lists a,b,c --count n
  crr estimate clinic.csv lab.xlsx --key national_id
  crr estimate table:registry.clusters --entity cluster_id --source source_dataset --history history
"""


def _show(value: Any, as_json: bool) -> None:
    """`value` is a dict, which prints as its summary, or a result."""
    data = value if isinstance(value, dict) else value.to_dict()
    click.echo(json.dumps(data, indent=2, allow_nan=False) if as_json else str(value))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(crr_spark.__version__)
def crr() -> None:
    """How many are there, counting those that no list caught?"""


@crr.command(cls=Sectioned, epilog=_EXAMPLES)
@click.argument("inputs", nargs=-1, metavar="INPUT...")
@options_for(name for name in NAMES if name != "input")
@click.option("--config", metavar="FILE", help="Settings from YAML, the input included. Options override it.")
def estimate(inputs: tuple[str, ...], **options: Any) -> int:
    """Estimate a population from overlapping lists.

    An INPUT is a file, a folder, a URI that Spark reads, or table:NAME. Exit status: 0 with a result, 2 for
    bad input, 3 when the population is not identified.
    """
    with second_process(wanted=options["mlflow"] is not False) as send:
        return _estimate(options | {"input": inputs or None}, send)


def _estimate(options: dict[str, Any], send: "Sender | None") -> int:
    from crr_spark.api import run
    from crr_spark.assumptions.support import resolve_with_assumption

    settings = resolve_with_assumption(options, defaults={"mlflow": True})
    if settings.json_ or not settings.mlflow:  # The JSON holds the id of the MLflow run, so it comes last.
        return _finish(run(settings, send=send))
    shown: list[Notice] = []

    def answer(result: "crr_spark.Result") -> None:
        _print(result)
        shown.extend(result.warnings)

    result = run(settings, before_logging=answer, send=send)
    _warn(result.warnings[len(shown) :])
    return _exit_status(result)


@crr.command(cls=Sectioned)
@click.argument("result")
@options_for(name for name in NAMES if name in BY_TABULATE)
@click.option("--config", metavar="FILE", help="The tables' settings from YAML, such as that for crr estimate.")
def tabulate(result: str, **options: Any) -> int:
    """Make new tables from a stored result, with no data and no fit.

    RESULT is a result.json, or the folder that --output named. The exit status is as for crr estimate.
    """
    return _finish(crr_spark.read_result(result).tabulate(**options))


def _finish(result: "crr_spark.Result") -> int:
    _print(result)
    return _exit_status(result)


def _print(result: "crr_spark.Result") -> None:
    as_json = result.document["settings"]["json"]
    _show(result, as_json)
    if as_json or not one_screen():
        _warn(result.warnings)


def _warn(warnings: Iterable["Notice"]) -> None:
    for warning in warnings:
        click.echo(f"Warning ({warning['code']}): {warning['message']}", err=True)


def _exit_status(result: "crr_spark.Result") -> int:
    return 3 if result.status in ("not_identified", result.document["settings"]["fail_on"]) else 0


@crr.command(cls=Sectioned)
@click.argument("inputs", nargs=-1, metavar="INPUT...")
@options_for(name for name in NAMES if name != "input")
@click.option("--config", metavar="FILE", help="Settings from YAML, such as those for crr estimate.")
def inspect(inputs: tuple[str, ...], **options: Any) -> int:
    """Show what an estimate would read, and what it would suspect.

    It takes the options of crr estimate, fits nothing and writes nothing. Exit status: 2 for bad input, and 3 for a
    suspicion under --fail-on weak.
    """
    from crr_spark.assumptions.support import resolve_with_assumption

    settings = resolve_with_assumption(options | {"input": inputs or None})
    found = crr_spark.inspect(inputs or None, **options)
    _show(found, settings.json_)
    return 3 if found["suspicions"] and settings.fail_on else 0


@crr.command("hide-lists", cls=Sectioned)
@click.argument("inputs", nargs=-1, metavar="INPUT...")
@options_for(offered.BY_HIDE_LISTS)
@_JSON
@click.option("--config", metavar="FILE", help="Settings from YAML, such as those for crr estimate.")
def hide_lists(inputs: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Check the assumptions on four or more lists of your own.

    Hides each list in turn, estimates its known size from the others, and shows the misses.
    """
    _show(crr_spark.hide_lists(inputs or None, **options), as_json)


@crr.command()
@click.argument("scenario")
@_POPULATION
@_SEED
@click.option("--output", required=True, metavar="FILE", help="A .csv or .parquet file.")
def simulate(scenario: str, population: int | None, seed: int, output: str) -> None:
    """Write the lists of a simulated population, such as registry or paper."""
    from crr_spark.studies.scenarios import find
    from crr_spark.studies.writing import write_scenario

    chosen = find(scenario)
    population = population or chosen.population
    observed = write_scenario(chosen, population, seed, output)
    click.echo(f"Wrote {output}: the {observed:,} of {population:,} people who are on a list ({chosen.about}).")


@crr.command()
@click.argument("name")
@click.option("--runs", type=click.IntRange(1), default=100, show_default=True)
@_POPULATION
@_SEED
@click.option("--method", metavar="dr,plugin,tmle", help="One or more estimators. Default: all three.")
@click.option("--engine", type=click.Choice(["auto", "local", "spark"]), default="auto", help="Where runs go.")
@options_for(offered.BY_STUDY)
@_JSON
@click.option("--output", metavar="DIR", help="Folder for study.json, results.csv and a figure.")
def study(name: str, as_json: bool, **options: Any) -> None:
    """Measure bias, error and coverage over many runs.

    NAME is a scenario, paper-rates or paper-sizes.
    """
    _show(crr_spark.study(name, **options), as_json)


@crr.command()
@click.argument("path")
@_JSON
@click.option("--output", metavar="DIR", help="Folder for a plot of the estimate, completeness and revisions.")
@click.option("--series", metavar="NAME", help="Show only the series with this name, filter or key.")
def history(path: str, as_json: bool, output: str | None, series: str | None) -> None:
    """Show the earlier runs in a history, oldest first, and how each group was revised."""
    from crr_spark.outputs.history import write_history_plot

    runs = crr_spark.read_history(path, series=series)
    if output:
        write_history_plot(runs, output)
    _show(runs, as_json)


@crr.command(cls=Sectioned)
@click.argument("pilot", nargs=-1)
@click.option("--population", type=click.FloatRange(1, 1e15), help="The size you expect. Default: the pilot's.")
@click.option("--coverage", metavar="P1,P2", help="The share of the population on each list.")
@click.option("--target", type=_FRACTION, help="Find the second list that gives this margin: 0.05 is ±5%.")
@click.option("--level", type=_FRACTION, default=0.95, show_default=True, help="Confidence level.")
@options_for(offered.BY_PLAN)
@_JSON
def plan(pilot: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Plan a study: the precision to expect, from each list's coverage or from a PILOT table."""
    _show(crr_spark.plan(pilot or None, **options), as_json)
