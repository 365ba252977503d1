"""From Spark's event log of one of speed.py's jobs: the time that more cores would not shorten.

python benchmarks/serial_time.py [JOB] [--stages] [--data DIR]

That is the time in which no task runs, and the longest task of the fit. `--stages` also lists every stage.
"""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd
from speed import JOBS, run_job


def logged_run(job, folder):
    """The run, and its events."""
    with tempfile.TemporaryDirectory() as logs:
        settings = {"enabled": "true", "dir": logs, "compress": "false", "rolling.enabled": "false"}
        run = run_job(job, folder, " ".join(f"--conf spark.eventLog.{key}={value}" for key, value in settings.items()))
        (log,) = (file for file in Path(logs).iterdir() if not file.name.startswith("."))
        return run, [json.loads(line) for line in log.read_text().splitlines() if line.endswith("}")]


def tasks_of(events):
    """A row for each task. Times are seconds since the session started."""
    origin = next(event["Timestamp"] for event in events if event["Event"] == "SparkListenerApplicationStart")
    steps = {
        event["Stage Info"]["Stage ID"]: event["Properties"].get("spark.job.description", "").split(": ")[-1]
        for event in events
        if event["Event"] == "SparkListenerStageSubmitted"
    }
    rows = [
        {
            "stage": event["Stage ID"],
            "step": steps[event["Stage ID"]],
            "start": (event["Task Info"]["Launch Time"] - origin) / 1000,
            "end": (event["Task Info"]["Finish Time"] - origin) / 1000,
            "read": event["Task Metrics"]["Input Metrics"]["Records Read"],
            "shuffled": event["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Records Written"],
        }
        for event in events
        if event["Event"] == "SparkListenerTaskEnd" and "Task Metrics" in event
    ]
    return pd.DataFrame(rows).assign(seconds=lambda tasks: tasks["end"] - tasks["start"]).sort_values("start")


def by_stage(tasks):
    columns = {"step": "first", "start": "min", "end": "max", "seconds": ["size", "sum", "max"]}
    return tasks.groupby("stage").agg(columns | {"read": "sum", "shuffled": "sum"})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", nargs="?", default="100m")
    parser.add_argument("--stages", action="store_true")
    parser.add_argument("--data", type=Path, default=Path("out/benchmarks"))
    arguments = parser.parse_args()
    run, events = logged_run(JOBS[arguments.job], arguments.data.resolve())
    tasks = tasks_of(events)
    if arguments.stages:
        print(by_stage(tasks).round(1).to_string())
    found = json.loads(run.output)
    print(found["estimates"][0]["population"], {step: round(s, 1) for step, s in found["run"]["timings"].items()})
    between = (tasks["start"] - tasks["end"].cummax().shift()).clip(lower=0).sum()
    outside = run.seconds - (tasks["end"].max() - tasks["start"].min())
    fitting = tasks[(tasks["step"] == "fit") & (tasks["read"] == 0)]  # Those that read the table only draw the sample.
    print(
        f"In all {run.seconds:.1f} s. The driver alone: {outside:.1f} s before the first task and after the last, and "
        f"{between:.1f} s between tasks. The longest fit task: {fitting['seconds'].max():.1f} s, of "
        f"{fitting['seconds'].sum():.1f} s in all. Other tasks: {tasks['seconds'].drop(fitting.index).sum():.1f} s."
    )


if __name__ == "__main__":
    main()
