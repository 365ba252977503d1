# In this folder: python make_files.py, and then crr estimate --config census.yaml
input: [census.csv, survey.csv]
key: person

weights: {survey: weight}
strata: class
together: area
quality: review.csv

covariates: [age, class]
bands: {age: 0/15/30/50}
by: [age_band, sex]
small_areas: district
margins: true

output: result
