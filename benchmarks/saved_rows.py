"""Keeping each run of a long simulation as it ends, so that it can be stopped and resumed."""

import json


def saved_rows(file, case, runs, one_run):
    """`one_run(seed)` for each seed below `runs`. Those that `file` has for this `case` are not repeated."""
    lines = file.read_text().splitlines() if file and file.exists() else []
    rows = {saved["seed"]: saved["row"] for saved in map(json.loads, lines) if saved["case"] == case}
    for seed in range(runs):
        if seed not in rows:
            rows[seed] = one_run(seed)
            if file:
                with file.open("a") as saved:
                    print(json.dumps({"case": case, "seed": seed, "row": rows[seed]}), file=saved)
    return [rows[seed] for seed in range(runs)]
