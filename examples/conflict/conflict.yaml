# From five lists of victims to the total, each perpetrator's, their ratio and a curve over time. In this folder:
#   python make_files.py && crr estimate --config conflict.yaml
input: [commission.csv, ombudsman.csv, church.csv, forensic.csv, press.csv]
title: Deaths in the conflict, 2001 to 2006
key: victim
recall: 1  # No match is missed. Real lists need a review, such as 194/200.
repeats: 1
together: incident
covariates: [age, setting, date]
by: [perpetrator]
compare: [state, insurgents]
curve: date
output: out
