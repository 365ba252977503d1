"""Sound tables of every shape, made to look like real exports. Nothing in them is misread, so no check should speak."""

import hashlib
import uuid

import numpy as np
import pandas as pd

WOMEN = "María Ana Lucía Fatima Aisha Mei Na Zoë Chloé Olga Ingrid Priya Amara Rosa Yuki Noor Grace Élodie Inês Nan"
MEN = "José Juan João Mohamed Wei Li Ivan Björn François Kwame Raj Omar Tom Hiro Ángel Søren Luca Ali Nat Emeka"
SURNAMES = (
    "García Smith Müller Nguyen Wang Kim Silva Quispe O'Brien Singleton Blank Null Test Van-Dyk Öztürk Khan Patel "
    "Dubois Rossi Kowalski Ng Núñez Total Missing Okafor Haddad Ivanova Sato Jensen Mamani Costa Brown Cohen Diallo"
)
PLACES = (
    "Total,Somme,All,Ensemble,Sum,Overall,Summe,Toplam,Gesamt,Jumlah,Oise,Aisne,Junín,Lima,North,South,East Riding,"
    "São Paulo,Côte-d'Or,Kisumu,Pune,Osaka,Łódź,Nord,Both Banks,Other,Allier,Cusco,Bergen,Izmir"
)
SOURCES = ["clinic", "lab", "registry", "survey", "police", "hospital_a", "hospital_b", "défunciones", "GP", "press"]
SEXES = [("F", "M"), ("female", "male"), (2, 1), ("mujer", "hombre"), ("K", "E"), (0, 1)]
CODINGS = [(1, 0), (1, 0), (True, False), ("yes", "no"), ("Y", "N"), ("x", None), ("Checked", "Unchecked")]
# For each unused column, what an export may call it.
TITLES = {
    "row": ["N", "n", "#", "No", "index", "count"],
    "first": ["nombre", "first_name", "prénom"],
    "last": ["surname", "apellido", "nom", "Nachname"],
    "home": ["household", "hhid", "kaya", "unit", "Haushalt"],
    "postcode": ["postcode", "zip", "cp", "area_code"],
    "born": ["dob", "born", "naissance"],
    "seen": ["date", "onset", "fecha"],
    "weight": ["weight", "peso", "wt"],
    "visits": ["visits", "cases", "size", "total", "freq"],
    "income": ["income", "amount", "score"],
    "phone": ["phone", "tel"],
    "doctor": ["doctor", "provider_id"],
    "serial": ["serial", "number"],
    "birth_year": ["yob", "cohort"],
    "status": ["status", "Complete?"],
}


def population(random):
    """Those who are on some list, with their households and what an export holds of them; and the lists' names."""
    size = int(np.exp(random.uniform(np.log(200), np.log(6000))))
    lists = list(map(str, random.choice(SOURCES, random.choice([2, 2, 2, 3, 3, 4]), replace=False)))
    places = random.choice(PLACES.split(","), random.integers(2, min(13, size // 60)), replace=False)
    home = np.sort(random.integers(0, int(size / random.uniform(1.2, 4)), size))
    place = random.choice(len(places), size, p=random.dirichlet(np.full(len(places), 3)))[home]
    is_man = random.random(size) < random.uniform(0.4, 0.7)
    age = random.integers(*[(0, 90), (15, 65), (18, 100)][random.integers(3)], size)
    born = pd.Timestamp("2024-01-01") - pd.to_timedelta(age * 365.25 + random.integers(0, 365, size), "D")
    people = pd.DataFrame(
        {
            "place": places[place],
            "sex": np.array(SEXES[random.integers(len(SEXES))])[1 * is_man],
            "age": age,
            "band": np.array(["0-24", "25-44", "45+"])[np.digitize(age, [25, 45])],
            "year": random.integers(2019, 2023, size),
            "first": np.where(is_man, random.choice(MEN.split(), size), random.choice(WOMEN.split(), size)),
            "middle": random.choice(["-", "-", "A", "J", "X", "N", "Maria"], size),
            "last": random.choice(SURNAMES.split(), size)[home],
            "home": home + 1,
            "postcode": [f"{10 + at}{n % 97:03d}" for at, n in zip(place, home // random.integers(1, 9), strict=True)],
            "born": born.strftime("%Y-%m-%d"),
            "birth_year": born.year,
            "seen": _days(random, size),
            "weight": random.normal(70, 12, size).round(random.integers(2)),
            "visits": random.geometric(0.4, size),
            "income": random.lognormal(7, 1, size).astype(int)[home],
            "phone": [f"07{n:08d}" for n in random.integers(0, 10**8, size)[home]],
            "doctor": [f"D{n}" for n in random.integers(0, size // random.integers(4, 40), size)],
            "status": random.choice(["Complete", "Unverified"], size, p=[0.9, 0.1]),
        }
    )
    as_households = random.choice([0, 0, 0.3, 0.7])  # The chance that a person shares their household's draw.
    spread = random.choice([0, 0.2, 0.5])  # Of the lists' coverage among places, in log odds.
    for name in lists:
        odds = random.uniform(-0.9, 0.7) + random.normal(0, spread, len(places))[place] + 0.2 * is_man
        draws = np.where(random.random(size) < as_households, random.random(size)[home], random.random(size))
        people[name] = 1 * (draws < 1 / (1 + np.exp(-odds)))
    people = people[people[lists].any(axis=1)]
    order = [[], lists, ["place", "last"], ["seen"]][random.integers(4)]
    people = people.sort_values(order) if order else people
    people = people.assign(row=np.arange(1, len(people) + 1), serial=people.groupby("place").cumcount() + 1)
    return people.assign(person=_ids(random, len(people))).reset_index(drop=True), lists


def _days(random, size):
    return (pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 365, size), "D")).strftime("%Y-%m-%d")


def _ids(random, size):
    numbers = random.choice(10**7, size, replace=False).tolist()
    kinds = [
        lambda n, at: at + 1,
        lambda n, at: n + 10**7,
        lambda n, at: f"{n:08d}",
        lambda n, at: f"PX-{at:05d}",
        lambda n, at: str(uuid.UUID(bytes=hashlib.sha256(str(n).encode()).digest()[:16])),
        lambda n, at: hashlib.sha256(str(n).encode()).hexdigest(),
        lambda n, at: f"__splink__input_table_{at % 2}-__-{at // 2}",
        lambda n, at: f"{2019 + at % 4}/{at // 4 + 1}",
    ]
    spell = kinds[random.integers(len(kinds))]
    return [spell(n, at) for at, n in enumerate(numbers)]


def _exported(random, table, needed):
    """The needed columns and some others, under names that an export may give them."""
    others = [name for name in [*TITLES, "sex", "age", "place", "year"] if name not in needed and random.random() < 0.4]
    titles = {name: str(random.choice(TITLES[name])) for name in others if name in TITLES}
    return table[list(dict.fromkeys([*needed, *others]))].rename(columns=titles)


def _variables(random):
    choices = [{}, {}, {"by": ["place"]}, {"by": ["sex"]}, {"by": ["year"]}, {"covariates": ["age", "sex"]}]
    options = [*choices, {"covariates": ["sex"], "by": ["place"]}][random.integers(len(choices) + 1)]
    return options, [name for names in options.values() for name in names]


def wide(random, people, lists):
    options, used = _variables(random)
    yes, no = CODINGS[random.integers(len(CODINGS))]
    style = random.choice(["usual", "usual", "usual", "codes", "dates", "numbers"])
    for name in lists:
        values = {"usual": yes, "codes": 1, "dates": _days(random, len(people)), "numbers": _ids(random, len(people))}
        filled = pd.Series(values[style], people.index, object)
        people[name] = filled.where(people[name] == 1, {"usual": no, "codes": 2}.get(style))
    options |= {} if style == "usual" else {"yes": "1" if style == "codes" else "filled"}
    options |= {"id": "person"} if random.random() < 0.3 else {}
    ids = ["person"] if "id" in options or random.random() < 0.5 else []
    return _exported(random, people, [*ids, *lists, *used]), options | {"lists": lists}


def panel(random, people, lists):
    """A row for each person in each year in which a list had them."""
    years = [people.assign(year=year, **{name: random.permutation(people[name]) for name in lists}) for year in (1, 2)]
    rows = pd.concat(years, ignore_index=True).eval("year = year + 2020")
    return _exported(random, rows, ["person", "year", *lists]), {"lists": lists, "by": ["year"]}


def histories(random, people, lists):
    people["history"] = people[lists].astype(str).agg("".join, axis=1)
    if random.random() < 0.5:
        table, options = counts(random, people, ["history"])
        return table, options | {"lists": None, "pattern": "history"}
    options, used = _variables(random)
    return _exported(random, people, ["history", *used]), options | {"pattern": "history"}


def counts(random, people, lists):
    strata = [name for name in ("place", "sex", "band", "year") if random.random() < (0.8 if name == "place" else 0.3)]
    name = str(random.choice(["n", "Freq", "count", "casos", "watu"]))
    cells = people.groupby([*strata, *lists]).size() * random.choice([1, 1, 1, 7, 100])
    table = cells.reset_index(name=name)
    extras = {
        "percent": (100 * table[name] / table[name].sum()).round(1),
        "X": table.index + 1,
        "deaths": random.binomial(table[name], 0.1),
        "edition": 2024,
    }
    table = table.assign(**{title: values for title, values in extras.items() if random.random() < 0.25})
    return table, {"lists": lists, "count": name, "by": [column for column in strata if random.random() < 0.6]}


def totals(random, people, lists):
    marks = people.assign(marked=people[lists[0]], caught=people[lists[1]], both=people[lists[0]] * people[lists[1]])
    table = marks.groupby("place", as_index=False)[["marked", "caught", "both"]].sum()
    return table, {"totals": "marked,caught,both", "by": ["place"] * int(random.integers(2))}


def _records(random, people, lists):
    """Each list's records, of which some repeat and a few have a wrong age; and the columns that name a person."""
    keys = [["person"]] * 3 + [["first", "last", "born"], ["first", "middle", "last", "born"], ["place", "serial"]]
    key = keys[random.integers(len(keys))]
    people = people.drop_duplicates(key)
    repeating = random.choice([0, 0, 0.05, 0.4])
    records = {}
    for name in lists:
        own = people[people[name] == 1]
        own = own.loc[own.index.repeat(random.geometric(1 - repeating, len(own)))]
        slips = random.choice([0, 1, -1, 10], len(own), p=[0.9, 0.04, 0.04, 0.02])
        records[name] = own.assign(age=np.maximum(own["age"] + slips, 0), seen=_days(random, len(own)), source=name)
    return records, key


def long(random, people, lists):
    records, key = _records(random, people, lists)
    options, used = _variables(random)
    rows = pd.concat(records.values(), ignore_index=True)
    return _exported(random, rows, [*key, "source", *used]), options | {"entity": key, "source": "source"}


def keyed(random, people, lists):
    records, key = _records(random, people, lists)
    options, used = _variables(random)
    tables = {name: _exported(random, own, [*key, *used]) for name, own in records.items()}
    return tables, options | {"key": key}


SHAPES = [wide, wide, wide, wide, counts, counts, counts, long, long, keyed, keyed, histories, totals, panel]


def sound_table(seed):
    """The shape's name, a table or one for each list, and the options that read it."""
    random = np.random.default_rng(seed)
    shape = SHAPES[random.integers(len(SHAPES))]
    return shape.__name__, *shape(random, *population(random))
