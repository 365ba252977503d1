# From raw files to a workbook that can be published. In this folder:
#   python make_files.py && crr estimate --config registry.yaml
input: [notifications.csv, hospital.csv, laboratory.csv]
title: Cases of the disease, 2018 to 2023

# One name and one set of codes for each column.
rename: {PATIENT_NO: person, pid: person, ADMITTED: date, sampled: date, AGE_YRS: age, GENDER: sex, AREA: region}
recode:
  sex: {1: M, 2: F, male: M, female: F}
  region: {N: North, E: East, S: South, W: West, I: Islands}

# From records to new cases.
key: person
merge: {date: earliest}
bands: {date: year, age: [0, 15, 45, 65]}
where_person: date_year >= 2018 and date_year <= 2023

# What is wrong with the sources.
covers: {laboratory: date_year >= 2020}
quality: review.csv
impute: [region, smoker]
copies: 10
repeats: 1

# The tables.
covariates: [age_band, sex, region]
by: [date_year, region, age_band, sex, smoker]
margins: true
denominators: population.csv
standardise: {age_band: who}
trend: date_year
compare: [M, F]
min_cell: 5
output: out
workbook: out/tables.xlsx
